import type { EarlierOutput } from "../client/plan/plan.ts";
import { type OutputClaim, Owners } from "../core/graph/owners.ts";
import type { DraftGraph } from "./draft-graph.ts";

/** The paths in the project that builds write. They are never read as sources, as their content may be stale. */
export class GeneratedPaths {
  readonly leftovers: OutputClaim[] = [];
  private readonly attached = new Owners();
  private readonly former = new Owners();
  private mentioned = false;

  private constructor(
    private readonly declared: Owners,
    private readonly notify: (message: string) => void,
  ) {}

  static async of(
    { drafts, owners }: DraftGraph,
    earlier: readonly EarlierOutput[],
    notify: (message: string) => void,
  ): Promise<GeneratedPaths> {
    const generated = new GeneratedPaths(owners, notify);
    for (const output of earlier) {
      const { path, target } = output;
      if (owners.at(path) || output.releaseIfTracked()) continue;
      if (output.attached && drafts.has(target)) generated.attached.claim(path, target);
      else if ((await output.isUntouched()) && !generated.former.claim(path, target))
        generated.leftovers.push({ path, target });
    }
    return generated;
  }

  makerOf(path: string): string | undefined {
    return (this.declared.at(path) ?? this.attached.at(path) ?? this.former.at(path))?.target;
  }

  /** Explains why a path cannot be an input, if a target attached it or an earlier build left it. */
  explain(path: string): string | undefined {
    const attacher = this.attached.at(path)?.target;
    if (attacher !== undefined) return `target "${attacher}" attaches it, so put that in "dependsOn" instead`;
    const left = this.former.at(path);
    return (
      left && `${left.path} is an old output of "${left.target}"; delete it, or touch it to make it a source`
    );
  }

  /** Is called for each generated path that a pattern matched. It tells the user about the first leftover one. */
  noteSkipped(path: string): void {
    if (this.mentioned || this.declared.at(path) || !this.former.at(path)) return;
    this.mentioned = true;
    this.notify(`left out of the inputs: ${this.explain(path)}`);
  }
}

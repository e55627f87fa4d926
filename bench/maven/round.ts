import * as fs from "node:fs";
import { median } from "../support/measure.ts";
import type { CaseOf } from "../support/names.ts";
import { progress } from "../support/report.ts";
import type { Bench } from "../support/suite.ts";
import { type Contestant, filesBesidePoms, remove, removeTargets } from "./contestant.ts";
import { type Edit, filesIn } from "./edit.ts";

export type Case = CaseOf<"maven">;

/** A build that is over quickly is repeated, as one sample of it would be mostly noise. */
const [MOST_SAMPLES, ENOUGH_MS] = [5, 3000];

/** One contestant in a checkout of its own. */
export class Lane {
  readonly times: Record<Case, number[]> = {
    unchanged: [],
    edit: [],
    signature: [],
    checkout: [],
    warm: [],
    cold: [],
  };
  readonly dir: string;
  readonly notes = new Set<string>();
  private readonly checkedOut: ReadonlySet<string>;
  private jars = 0;

  constructor(
    readonly contestant: Contestant,
    private readonly bench: Bench,
    private readonly project: string,
    private readonly edits: Partial<Record<"edit" | "signature", Edit>>,
  ) {
    this.dir = this.checkOut();
    this.checkedOut = new Set(filesBesidePoms(this.dir));
  }

  /** Each case once, from nothing running to nothing running. What makes no difference to the tool is not done twice. */
  async round(): Promise<void> {
    const {
      contestant,
      bench,
      dir,
      edits: { edit, signature },
      times,
    } = this;
    const { processes, results } = contestant.keeps;
    (edit ?? signature)?.undo(dir);
    await contestant.stop?.(dir);
    const cold = await this.cleanBuild("cold");
    times.cold.push(cold);
    if (processes && bench.wants("warm")) await this.cleanBuild("warm-up");
    times.warm.push(processes && bench.wants("warm") ? await this.cleanBuild("warm") : cold);
    if (bench.wants("checkout"))
      times.checkout.push(results ? await sampled(() => this.otherCheckout()) : cold);
    if (bench.wants("unchanged"))
      times.unchanged.push(await sampled(() => this.build("unchanged", dir, "none")));
    if (edit) times.edit.push(await sampled(() => this.editedBuild(edit)));
    if (signature) times.signature.push(await sampled(() => this.editedBuild(signature)));
    await contestant.stop?.(dir);
  }

  private checkOut(): string {
    const dir = this.bench.folder("checkout");
    fs.cpSync(this.project, dir, { recursive: true, verbatimSymlinks: true });
    removeTargets(dir);
    this.contestant.adapt?.(dir);
    return dir;
  }

  private async cleanBuild(name: string): Promise<number> {
    await this.contestant.forget(this.dir);
    // Shade leaves a POM there, which would be a source of this build but of no fresh checkout's.
    remove(...filesBesidePoms(this.dir).filter((file) => !this.checkedOut.has(file)));
    const ms = await this.build(name, this.dir, "all");
    this.jars = jarsIn(this.dir);
    return ms;
  }

  private async otherCheckout(): Promise<number> {
    const dir = this.checkOut();
    const ms = await this.build("checkout", dir, "none");
    if (jarsIn(dir) === 0 && this.jars > 0) throw new Error(`${this.contestant.name} restored no jar`);
    remove(dir);
    return ms;
  }

  private async editedBuild(edit: Edit): Promise<number> {
    edit.apply(this.dir);
    const ms = await this.build("edit", this.dir);
    if (edit.isBuiltIn(this.dir)) return ms;
    throw new Error(`${this.contestant.name} did not compile the edit of ${edit.path}`);
  }

  private async build(name: string, dir: string, expected?: "none" | "all"): Promise<number> {
    const { ms, ran = expected } = await this.contestant.build(dir);
    progress(`${this.contestant.name}, ${name}: ${Math.round(ms)} ms`);
    // A project may have steps that always run, or two that are alike, so this is no error.
    if (expected && ran !== expected)
      this.notes.add(
        `In the case "${name}", ${this.contestant.name} ran ${ran} of its steps, and not ${expected}.`,
      );
    return ms;
  }
}

async function sampled(measure: () => Promise<number>): Promise<number> {
  const samples: number[] = [];
  while (samples.length < MOST_SAMPLES && samples.reduce((a, b) => a + b, 0) < ENOUGH_MS)
    samples.push(await measure());
  return median(samples);
}

function jarsIn(dir: string): number {
  return filesIn(dir).filter((file) => /\/target\/[^/]+\.[jwe]ar$/.test(file)).length;
}

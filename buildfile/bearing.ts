import { join, relative } from "node:path";
import type { Filter } from "../core/filter.ts";
import { BUILT_IN } from "../core/graph/fields.ts";
import type { Target } from "../core/graph/graph.ts";
import { getOrMake } from "../core/maps.ts";
import { below } from "../core/paths.ts";
import { type Change, type Grounds, isWithinAny, mavenFoldersAbove } from "../client/plan/change.ts";
import { LOCK_FILE } from "../maven/repository/lock.ts";
import { withDependents } from "../client/plan/narrow.ts";
import type { Affected, Footprint } from "../client/plan/plan.ts";
import type { Generated } from "./generated.ts";
import type { Draft, Outline } from "./outline.ts";
import type { ModuleFinder } from "./programs.ts";
import { CONFIG_FILE, JSON_FILE } from "./read/find.ts";
import type { Looks } from "./read/looks.ts";
import { matcherOf } from "./selection.ts";
import type { Workspace } from "./workspace.ts";

const PROJECT_FILES = [CONFIG_FILE, JSON_FILE, LOCK_FILE];
const PACKAGE_LOCKS = ["package-lock.json", "npm-shrinkwrap.json", "yarn.lock", "pnpm-lock.yaml", "bun.lock"];

export interface Planned {
  readonly workspace: Workspace;
  readonly outlined: Outline;
  readonly generated: Generated;
  readonly modules: ModuleFinder;
  /** Dependencies first. */
  readonly targets: readonly Target[];
  readonly ignored: readonly string[];
  /** All that had a say in the bundles of the build files. */
  readonly imported: readonly string[];
  readonly looks: Looks | undefined;
}

/** Which files bear on which of a build file's targets. It goes by what they declare, so a deleted file counts too. */
export class Bearing {
  private readonly root: string;
  private readonly drafts: readonly Draft[];

  constructor(private readonly planned: Planned) {
    this.root = planned.workspace.root;
    this.drafts = planned.targets.flatMap(({ name }) => planned.outlined.drafts.get(name) ?? []);
  }

  async affectedBy(whole: Change): Promise<Affected> {
    const { root } = this;
    const { targets, generated, ignored, looks } = this.planned;
    const change = whole.withoutOutputs(
      (path) => isWithinAny(path, ignored) || generated.makerOf(relative(root, path)) !== undefined,
    );
    if (change.shakes(this.grounds()) || (looks?.isUnbounded && change.entries.length > 0))
      return { targets: new Set(targets.map(({ name }) => name)) };

    const verdicts = new Map<string, boolean>();
    const isChanged = (filter: Filter): boolean => {
      const key = JSON.stringify(filter);
      return getOrMake(verdicts, key, () => this.changes(change, filter));
    };
    const touched: string[] = [];
    for (const draft of this.drafts) {
      const { name, outputs, root: own } = draft.target;
      const code = await this.codeOf(draft);
      const paths = [...outputs, ...(seesAll(draft) ? [own] : [])].map((path) => join(root, path));
      if (
        !code ||
        [...code, ...paths].some((path) => change.reaches(path)) ||
        filtersOf(draft).some(isChanged)
      )
        touched.push(name);
    }
    return { targets: withDependents(targets, touched) };
  }

  async footprint(): Promise<Footprint> {
    const { root, drafts } = this;
    const { outlined, generated, ignored, looks } = this.planned;
    const codes = await Promise.all(drafts.map((draft) => this.codeOf(draft)));
    const { read, listed } = this.grounds();
    // What a broken action imports cannot be told, and its repair may be anywhere.
    const everything = codes.includes(undefined) ? [{ base: "", exclude: ["**/*.log"] }] : [];
    const outputs = [...outlined.owners.below(""), ...generated.leftovers];
    return {
      root,
      read: [...new Set([...read, ...codes.flatMap((code) => code ?? [])])],
      listed,
      filters: [...everything, ...drafts.flatMap(filtersOf)],
      outputs: [...ignored, ...outputs.map(({ path }) => join(root, path))],
      isUnbounded: (looks?.isUnbounded ?? false) || drafts.some(seesAll),
    };
  }

  private grounds(): Grounds {
    const { workspace, imported, looks } = this.planned;
    const folders = workspace.folders.map((dir) => join(this.root, dir));
    const read = [
      ...folders.flatMap((dir) => [
        ...PROJECT_FILES.map((name) => join(dir, name)),
        ...mavenFoldersAbove(dir),
      ]),
      ...withPackageLocks(imported),
      ...(looks?.read ?? []),
    ];
    return { read: [...new Set(read)], listed: [...(looks?.listed ?? [])] };
  }

  private changes(change: Change, filter: Filter): boolean {
    const base = join(this.root, filter.base);
    if (change.has(base)) return true;
    const inside = change.below(base);
    if (inside.length === 0) return false;
    const matcher = matcherOf(filter);
    return inside.some(({ path, isOpaque }) => {
      const own = below(this.root, path);
      return matcher.takes(own) || (isOpaque && matcher.reachesInto(own));
    });
  }

  /** The files of its action. Undefined if that cannot be bundled, which the build will explain. */
  private async codeOf({ target: { step }, declared }: Draft): Promise<string[] | undefined> {
    if (step?.program.kind !== "module" || step.program.label.startsWith(BUILT_IN)) return [];
    return this.planned.modules.find(step.program.label, declared.project).then(
      ({ witnesses }) => withPackageLocks(witnesses),
      () => undefined,
    );
  }
}

function filtersOf({ inputs }: Draft): Filter[] {
  return inputs.flatMap((input) => (input.kind === "selection" ? [input.selection.filter] : []));
}

/** A local step runs in the project itself. Unless it names its files, it may read any. */
function seesAll(draft: Draft): boolean {
  return draft.declared.fields.local === true && filtersOf(draft).length === 0;
}

/** Git does not see an installed package change, but it sees the lock file. */
function withPackageLocks(paths: readonly string[]): string[] {
  const homes = new Set(paths.flatMap((path) => /^(.*?)\/node_modules\//s.exec(path)?.[1] ?? []));
  return [...paths, ...[...homes].flatMap((dir) => PACKAGE_LOCKS.map((name) => `${dir}/${name}`))];
}

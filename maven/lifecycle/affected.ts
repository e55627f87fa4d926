import { join, relative } from "node:path";
import { compileExclusions, escapeGlob } from "../../core/filter.ts";
import type { Read } from "../../core/offer/messages.ts";
import { pathOf } from "../../core/offer/reads.ts";
import { below, isWithin, joinPath, parentOf } from "../../core/paths.ts";
import { Change, type Changed, isWithinAny } from "../../client/plan/change.ts";
import type { Affected, Footprint, Plan } from "../../client/plan/plan.ts";
import { isPrivate, PRIVATE_NAMES } from "./private.ts";

/** What one module of the reactor is made from. Paths are from the root, and modules go by their number. */
export interface ModuleBearing {
  /** Absent if it is not chosen. */
  readonly name?: string;
  readonly pom: string;
  /** Those whose results it takes. */
  readonly needs: readonly number[];
  /** Those whose POMs have a say in it: its parent, the one that lists it, and its BOMs. */
  readonly follows: readonly number[];
  /** Files and folders, which may lie outside its own. */
  readonly reads: readonly string[];
  readonly folder?: string;
  /** Its steps that may read anything. */
  readonly observed: readonly string[];
  readonly cleans: readonly string[];
}

/** Which files bear on which modules. */
export interface Bearings {
  readonly top: string;
  readonly members: readonly ModuleBearing[];
  /** Absolute paths that bear on all: what the planner reads, and what profiles ask about. */
  readonly read: readonly string[];
  readonly probed: readonly string[];
  /** What is no source, as paths and as globs. */
  readonly outputs: readonly string[];
  readonly ignore: readonly string[];
}

interface Planned extends Pick<Plan, "root" | "requested" | "targets" | "modules"> {
  readonly bearings: Bearings;
}

/** All steps of the modules that a change touches, and of those that depend on them. */
export function affectedModules(
  outline: Planned,
  whole: Change,
  recorded: ReadonlyMap<string, readonly Read[]> = new Map(),
): Affected {
  const { root, requested, modules = [], bearings } = outline;
  const { outputs, read, probed } = bearings;
  const stepsOf = new Map(modules.map(({ name, steps }) => [name as string | undefined, steps]));
  const readsOf = ({ name }: ModuleBearing): Read[] =>
    (stepsOf.get(name) ?? []).flatMap((step) => recorded.get(step) ?? []);
  const isUnsure = ({ observed }: ModuleBearing): boolean => observed.some((step) => !recorded.has(step));
  const members = bearings.members.map((member, i) => {
    const reads = readsOf(member).filter((one) => pathOf(one) !== undefined);
    // The plan brings in what it takes of the modules that it needs.
    const suppliers = bearings.members
      .slice(0, i)
      .flatMap(({ folder }, n) =>
        folder !== undefined && !member.needs.includes(n) && reads.some((one) => reachesInto(one, folder))
          ? n
          : [],
      );
    return { ...member, suppliers, needs: [...member.needs, ...suppliers] };
  });
  const built = outputs.map((path) => join(root, path));
  const change = whole.withoutOutputs((path) => isWithinAny(path, built));
  const folders = members.map(({ pom }) => parentOf(pom));
  // A profile that asks for src/test/java must not make each new test a change to every module.
  const isInModule = (path: string): boolean =>
    folders.some((dir) => dir !== bearings.top && isWithin(relative(root, path), dir));
  const isShaken =
    change.shakes({ read, listed: probed.filter((path) => !isInModule(path)) }) ||
    probed.some((path) => change.has(path));

  const remodelled = spread(members, "follows", ({ pom }) => change.has(join(root, pom)));
  const readsChange = sourceTest(root, bearings, change);
  const paths = change.below(root).map((entry) => ({ ...entry, path: below(root, entry.path) }));
  const hasRead = (member: ModuleBearing): boolean =>
    readsOf(member).some((one) => paths.some((entry) => isChangedBy(one, entry)));
  const affected = spread(
    members,
    "needs",
    (one) => isShaken || remodelled.has(one) || readsChange(one, isUnsure(one)) || hasRead(one),
  );
  const names = new Set([...affected].flatMap(({ name }) => name ?? []));
  const steps = modules.flatMap((module) => (names.has(module.name) ? module.steps : []));
  return {
    targets: new Set(names.size > 0 ? [...steps, ...requested] : []),
    modules: names,
    cleans: [...affected].flatMap(({ cleans }) => cleans),
    supplying: new Set(
      members
        .filter((one) => affected.has(one))
        .flatMap(({ suppliers }) => suppliers)
        .flatMap((n) => stepsOf.get(members[n]?.name) ?? []),
    ),
    isUnsure: paths.length > 0 && members.some((one) => !affected.has(one) && isUnsure(one)),
  };
}

/** The modules that pass a test, and those that lead to one of them by these edges. */
function spread(
  members: readonly ModuleBearing[],
  edges: "needs" | "follows",
  test: (member: ModuleBearing) => boolean,
): Set<ModuleBearing> {
  const found = new Set(members.filter(test));
  // A BOM may come later in the reactor than its importer, so one pass is not enough.
  for (let size = 0; size < found.size;) {
    size = found.size;
    for (const member of members)
      if (member[edges].some((other) => found.has(members[other] as ModuleBearing))) found.add(member);
  }
  return found;
}

/** Whether a read asks for something in a folder, or for all that lies around it. */
function reachesInto(read: Read, folder: string): boolean {
  const path = pathOf(read) ?? "";
  return isWithin(path, folder) || (/^(tree|files|whole) /.test(read) && isWithin(folder, path));
}

function isChangedBy(read: Read, { path: changed, how }: Changed): boolean {
  const path = pathOf(read);
  if (path === undefined) return false;
  // A file that comes or goes may take its folders along, and changes their listings.
  const isAbove = isWithin(changed, path) && (how !== "edited" || /^(tree|files|whole) /.test(read));
  return isWithin(path, changed) || (isAbove && !read.startsWith("kind "));
}

/** Whether a module's own folder or a path that it names has changed or, if it `seesShared`, any file but a module's POM and sources. */
function sourceTest(
  root: string,
  { top, members, ignore }: Bearings,
  change: Change,
): (member: ModuleBearing, seesShared: boolean) => boolean {
  const isIgnored = compileExclusions(ignore);
  const sources = new Change(
    change.entries.filter(({ path }) => {
      const own = below(root, path);
      return !isWithin(path, root) || !(isIgnored(own) || isPrivate(own));
    }),
  );
  const folders = new Set(members.map(({ pom }) => parentOf(pom)));
  /** The nearest folder of a module, or of the top POM, above each changed file. */
  const owners = new Set<string>();
  let hasShared = false;
  for (const { path } of sources.below(root)) {
    let dir = parentOf(below(root, path));
    while (dir !== "" && dir !== top && !folders.has(dir)) dir = parentOf(dir);
    owners.add(dir);
    const own = below(root, path);
    hasShared ||= !isWithin(own, joinPath(dir, "src")) && !members.some(({ pom }) => pom === own);
  }
  return ({ pom, reads }, seesShared) => {
    const dir = parentOf(pom);
    return (
      owners.has(dir) ||
      (seesShared && (hasShared || [...owners].some((owner) => isWithin(dir, owner)))) ||
      reads.some((path) => sources.reaches(join(root, path)))
    );
  };
}

export function footprintOf({ root, bearings }: Planned): Footprint {
  const { top, members, read, probed, outputs, ignore } = bearings;
  const folders = members.map(({ pom }) => parentOf(pom));
  const beside = [...PRIVATE_NAMES, "*.iml", "*.log"];
  const exclude = [
    ...ignore,
    ...[...new Set([top, ...folders])].map((dir) => joinPath(escapeGlob(dir), `{${beside.join()}}`)),
  ];
  const named = [...folders, ...members.flatMap(({ reads }) => reads)];
  const bases = new Set([top, ...named.filter((path) => !isWithin(path, top))]);
  return {
    root,
    read,
    listed: probed,
    filters: [...bases].map((base) => ({ base, exclude })),
    outputs: outputs.map((path) => join(root, path)),
    isUnbounded: false,
  };
}

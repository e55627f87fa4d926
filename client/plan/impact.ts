import { join } from "node:path";
import type { Filter } from "../../core/filter.ts";
import { getOrMake, groupBy } from "../../core/maps.ts";
import type { Read } from "../../core/offer/messages.ts";
import { pathOfRead } from "../../core/offer/reads.ts";
import { below, isWithin, parentOf } from "../../core/paths.ts";
import { Change } from "./change.ts";
import type { Footprint, RecordedReads } from "./plan.ts";

/* Works out what a change reaches, and which files could matter at all. Each planner describes its plan as an ImpactMap. */

/** A part of a plan that is affected as a whole, such as a target or a module. Paths are absolute, and need not exist. */
export interface ImpactUnit {
  readonly id: string;
  readonly steps: readonly string[];
  /** The ids of the units whose results it takes. */
  readonly needs: readonly string[];
  /** The files of its own program. Null if they cannot be told, so that the unit is always affected. */
  readonly code?: readonly string[] | null;
  /** Files and folders in which any change affects it. */
  readonly paths: readonly string[];
  /** Files and folders in which a change of a source affects it. */
  readonly sources?: readonly string[];
  /** The files that it declares as inputs, from the root. */
  readonly filters?: readonly Filter[];
  /** One of the map's `folders`, all of whose sources affect it. */
  readonly folder?: string;
  /** The folder that it builds into, from the root. Later units may read there without needing it. */
  readonly output?: string;
  /** Its steps that may read any file. Only a record of an earlier run tells which they do read. */
  readonly observed?: readonly string[];
}

/** Which files bear on which parts of a plan, as JSON. `read` and `listed` affect every unit. */
export interface ImpactMap extends Footprint {
  /** In the order of the build. */
  readonly units: readonly ImpactUnit[];
  /** Those of `listed` of which only the path itself counts, and not the names below it. */
  readonly probed?: readonly string[];
  /** Any change at all affects every unit. */
  readonly isVolatile?: boolean;
  /** A source belongs to the nearest of these folders above it, or else to the root. All are from the root. */
  readonly folders?: readonly string[];
  /** Entries of those folders that an observed step of a unit beside them is not expected to read. */
  readonly unshared?: readonly string[];
}

/** The tests on paths that a planner cannot give as data. */
export interface PathTests {
  /** Whether a build writes this absolute path. */
  isOutput(path: string): boolean;
  /** Whether this path from the root may be a source. By default any may. */
  readonly isSource?: (path: string) => boolean;
  /** Needed if a unit has filters. */
  matcherOf?(filter: Filter): { takes(path: string): boolean; reachesInto(dir: string): boolean };
}

export interface Impact {
  /** The ids of the units that the change touches, and of those that depend on them. */
  readonly affected: ReadonlySet<string>;
  /** The steps whose outputs an affected unit has been seen to read, though it does not need their unit. */
  readonly supplying: ReadonlySet<string>;
  /** A unit is taken to be unaffected, though one of its observed steps has no current record. */
  readonly isUnsure: boolean;
}

/** Reads that see everything below their path. */
const DEEP_READ = /^(tree|files|whole) /;

export function impactOf(
  map: ImpactMap,
  whole: Change,
  tests: PathTests,
  recorded: RecordedReads = { reads: new Map(), current: new Set() },
): Impact {
  const { root, probed = [] } = map;
  const change = whole.withoutOutputs((path) => tests.isOutput(path));
  const hasChanges = change.entries.length > 0;
  const units = map.units.map((unit, i) => {
    const reads = unit.steps
      .flatMap((step) => recorded.reads.get(step) ?? [])
      .filter((one) => pathOfRead(one) !== undefined);
    const suppliers = (reads.length > 0 ? map.units.slice(0, i) : []).filter(
      ({ id, output }) =>
        output !== undefined && !unit.needs.includes(id) && reads.some((one) => reachesInto(one, output)),
    );
    const needs = [...unit.needs, ...suppliers.map(({ id }) => id)];
    const isUnsure = hasChanges && (unit.observed ?? []).some((step) => !recorded.current.has(step));
    return { ...unit, reads, suppliers, needs, isUnsure };
  });

  const affectsAll =
    (map.isVolatile && hasChanges) ||
    map.read.some((path) => change.reaches(path)) ||
    map.listed.some((path) => !probed.includes(path) && changesNames(change, path)) ||
    probed.some((path) => change.mayComeOrGo(path));
  const hasChangedSource = sourceTest(map, change, tests);
  const hasChangedInput = filterTest(root, change, tests);
  const touched = units.filter(
    (unit) =>
      affectsAll ||
      unit.code === null ||
      [...(unit.code ?? []), ...unit.paths].some((path) => change.reaches(path)) ||
      unit.filters?.some(hasChangedInput) ||
      (unit.isUnsure && recorded.isFinal) ||
      hasChangedSource(unit, unit.isUnsure) ||
      unit.reads.some((one) => changesAnswer(change, root, one)),
  );

  const edges = units.flatMap(({ id, needs }) => needs.map((needed) => ({ id, needed })));
  const dependents = groupBy(edges, ({ needed }) => needed);
  const affected = new Set(touched.map(({ id }) => id));
  for (const needed of affected) for (const { id } of dependents.get(needed) ?? []) affected.add(id);
  const suppliers = units.flatMap((unit) => (affected.has(unit.id) ? unit.suppliers : []));
  return {
    affected,
    supplying: new Set(suppliers.flatMap(({ steps }) => steps)),
    isUnsure: units.some(({ id, isUnsure }) => isUnsure && !affected.has(id)),
  };
}

export function footprintOfMap(map: ImpactMap): Footprint {
  const { root, read, listed, filters, outputs, isUnbounded, units } = map;
  // The repair of a program whose files cannot be told may be anywhere.
  const everything = units.some(({ code }) => code === null) ? [{ base: "", exclude: ["**/*.log"] }] : [];
  return {
    root,
    read: [...new Set([...read, ...units.flatMap(({ code }) => code ?? [])])],
    listed,
    filters: [...everything, ...filters, ...units.flatMap((unit) => unit.filters ?? [])],
    outputs,
    isUnbounded,
  };
}

/** Whether a file may have come or gone at or below a path. */
function changesNames(change: Change, path: string): boolean {
  return (
    change.has(path) || change.below(path).some(({ how, mayBeFolder }) => how !== "edited" || mayBeFolder)
  );
}

/** Whether a read asks for something in a folder, or for a whole tree that holds it. */
export function reachesInto(read: Read, folder: string): boolean {
  const path = pathOfRead(read) ?? "";
  return isWithin(path, folder) || (DEEP_READ.test(read) && isWithin(folder, path));
}

function changesAnswer(change: Change, root: string, read: Read): boolean {
  const path = join(root, pathOfRead(read) ?? "");
  // A file may have taken the place of a folder on the way, or the reverse.
  for (let dir = path; dir !== ""; dir = parentOf(dir)) if (change.has(dir)) return true;
  if (DEEP_READ.test(read)) return change.reaches(path);
  return read.startsWith("content ") ? changesNames(change, path) : change.mayComeOrGo(path);
}

/** Many units have the same filter, so each filter is tested once. */
function filterTest(root: string, change: Change, tests: PathTests): (filter: Filter) => boolean {
  const known = new Map<string, boolean>();
  const test = (filter: Filter): boolean => {
    const base = join(root, filter.base);
    if (change.has(base)) return true;
    if (change.below(base).length === 0) return false;
    const matcher = tests.matcherOf?.(filter);
    return change.below(base).some(({ path, mayBeFolder }) => {
      const own = below(root, path);
      return !matcher || matcher.takes(own) || (mayBeFolder && matcher.reachesInto(own));
    });
  };
  return (filter) => getOrMake(known, JSON.stringify(filter), () => test(filter));
}

/** Tests whether a unit's own sources have changed. One that `seesShared` also sees the folders above it and shared files. */
function sourceTest(
  { root, folders = [], unshared = [] }: ImpactMap,
  change: Change,
  { isSource = () => true }: PathTests,
): (unit: ImpactUnit, seesShared: boolean) => boolean {
  const changed = new Change(
    change.entries.filter(({ path }) => !isWithin(path, root) || isSource(below(root, path))),
  );
  const [isFolder, unsharedIn] = [new Set(folders), groupBy(unshared, parentOf)];
  const owners = new Set<string>();
  let hasShared = false;
  for (const own of changed.below(root).map(({ path }) => below(root, path))) {
    let dir = parentOf(own);
    while (dir !== "" && !isFolder.has(dir)) dir = parentOf(dir);
    owners.add(dir);
    hasShared ||= !unsharedIn.get(dir)?.some((path) => isWithin(own, path));
  }
  return ({ folder, sources = [] }, seesShared) =>
    sources.some((path) => changed.reaches(path)) ||
    (folder !== undefined &&
      (owners.has(folder) ||
        (seesShared && (hasShared || [...owners].some((dir) => isWithin(folder, dir))))));
}

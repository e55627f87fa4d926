import { type Change, isWithinAny } from "../../client/plan/change.ts";
import { type ImpactMap, impactOf, type ImpactUnit } from "../../client/plan/impact.ts";
import type { Affected, Plan, RecordedReads } from "../../client/plan/plan.ts";
import { compileExclusions } from "../../core/filter.ts";
import { isPrivate } from "./private.ts";

/** The impact map of a reactor, with a unit for each module. impact.ts writes it. */
export interface ReactorImpactMap extends ImpactMap {
  /** `name` is absent for a module that is not chosen. `cleans` is its part of the plan's `cleans`. */
  readonly units: readonly (ImpactUnit & { readonly name?: string; readonly cleans: readonly string[] })[];
  /** The globs of `bygg.ignore`, from the root. */
  readonly ignore: readonly string[];
}

/** All steps of the modules that a change touches, and of those that depend on them. */
export function affectedModules(
  { requested, impactMap: map }: Pick<Plan, "requested"> & { readonly impactMap: ReactorImpactMap },
  change: Change,
  recorded?: RecordedReads,
): Affected {
  const isIgnored = compileExclusions(map.ignore);
  const tests = {
    isOutput: (path: string) => isWithinAny(path, map.outputs),
    isSource: (path: string) => !isIgnored(path) && !isPrivate(path),
  };
  const { affected, supplying, isUnsure } = impactOf(map, change, tests, recorded);
  const units = map.units.filter(({ id }) => affected.has(id));
  const modules = new Set(units.flatMap(({ name }) => name ?? []));
  const targets = new Set(modules.size > 0 ? [...units.flatMap(({ steps }) => steps), ...requested] : []);
  return { targets, modules, cleans: units.flatMap(({ cleans }) => cleans), supplying, isUnsure };
}

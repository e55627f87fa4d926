import { expect, it } from "vitest";
import { Change } from "../../client/plan/change.ts";
import { footprintOfMap, type ImpactMap, impactOf, type ImpactUnit } from "../../client/plan/impact.ts";
import type { RecordedReads } from "../../client/plan/plan.ts";

function unit(id: string, more: Partial<ImpactUnit> = {}): ImpactUnit {
  return { id, steps: [`${id}:test`], needs: [], paths: [], folder: id, output: `${id}/out`, ...more };
}

function mapOf(...units: ImpactUnit[]): ImpactMap {
  const folders = units.map(({ id }) => id);
  const unshared = folders.map((folder) => `${folder}/src`);
  const footprint = {
    root: "/p",
    read: ["/p/lock"],
    listed: [],
    filters: [],
    outputs: [],
    isUnbounded: false,
  };
  return { ...footprint, units, folders, unshared };
}

function edit(
  map: ImpactMap,
  path: string,
  recorded: Record<string, string[]> = {},
  more: Partial<RecordedReads> = {},
) {
  const change = new Change([{ path: `/p/${path}`, how: "edited", mayBeFolder: false }]);
  const reads = new Map(Object.entries(recorded));
  const impact = impactOf(
    map,
    change,
    { isOutput: () => false },
    { reads, current: new Set(reads.keys()), ...more },
  );
  return { ...impact, affected: [...impact.affected].sort(), supplying: [...impact.supplying] };
}

it("reaches a unit's dependents wherever they stand, and every unit through what the plan read", () => {
  const map = mapOf(unit("c", { needs: ["b"] }), unit("b", { needs: ["a"] }), unit("a"), unit("d"));
  expect(edit(map, "a/src/x").affected).toEqual(["a", "b", "c"]);
  expect(edit(map, "lock").affected).toEqual(["a", "b", "c", "d"]);
  expect(edit(map, "README").affected).toEqual([]);
});

it("takes an observed step to read shared files until a record says what it read", () => {
  const map = mapOf(unit("a"), unit("b", { observed: ["b:test"] }));
  expect(edit(map, "README").affected).toEqual(["b"]);
  expect(edit(map, "a/src/x")).toMatchObject({ affected: ["a"], isUnsure: true });
  expect(edit(map, "README", { "b:test": [] })).toMatchObject({ affected: [], isUnsure: false });
  expect(edit(map, "a/src/x", { "b:test": ["content a/src/x"] }).affected).toEqual(["a", "b"]);
  expect(edit(map, "b/src/x", { "b:test": ["content a/out/y"] }).supplying).toEqual(["a:test"]);
});

it("takes a record that is not current as a sign that a unit is affected, and never that it is not", () => {
  const map = mapOf(unit("a"), unit("b", { observed: ["b:test"] }));
  const [old, current] = [{ "b:test": ["content a/src/x"] }, new Set<string>()];
  expect(edit(map, "a/src/x", old, { current })).toMatchObject({ affected: ["a", "b"], isUnsure: false });
  expect(edit(map, "a/src/y", old, { current })).toMatchObject({ affected: ["a"], isUnsure: true });
  expect(edit(map, "a/src/y", old, { current, isFinal: true }).affected).toEqual(["a", "b"]);
});

it("always counts a unit whose code is unknown, and watches everything for its repair", () => {
  const map = mapOf(unit("a", { code: null }), unit("b", { code: ["/tools/b.ts"] }));
  expect(edit(map, "README").affected).toEqual(["a"]);
  expect(footprintOfMap(map)).toMatchObject({ read: ["/p/lock", "/tools/b.ts"], filters: [{ base: "" }] });
});

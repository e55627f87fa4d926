import fc from "fast-check";
import { expect, it } from "vitest";
import { layOut } from "../../core/insight/layout.ts";
import { criticalPath, withAddedTargets } from "../../core/insight/outline.ts";
import { fingerprintOf } from "../../core/reapi/directory.ts";
import { changesIn, overlay, without } from "../../core/tree.ts";
import { dag, directory, seeded } from "../support/arbitraries.ts";

const outlineOf = (edges: number[][]) =>
  edges.map((needs, i) => ({ name: `t${i}`, needs: needs.map((j) => `t${j}`) })).reverse();

it("finds the longest chain of any graph", () => {
  fc.assert(
    fc.property(dag, fc.array(fc.nat(9), { minLength: 25, maxLength: 25 }), (edges, times) => {
      const longest: number[] = [];
      edges.forEach((needs, i) => longest.push(times[i] + Math.max(0, ...needs.map((j) => longest[j]))));
      const msOf = (name: string) => times[Number(name.slice(1))];
      const { ms, targets } = criticalPath(outlineOf(edges), msOf);
      expect([ms, targets.reduce((sum, name) => sum + msOf(name), 0)]).toEqual([Math.max(...longest), ms]);
    }),
    seeded(200),
  );
});

it("counts added targets between the step that added them and its dependents", () => {
  const growths = [
    { by: "t0", added: [{ name: "x", needs: [] }] },
    { by: "x", added: [{ name: "y", needs: [] }] },
  ];
  expect(criticalPath(withAddedTargets(outlineOf([[], [0]]), growths), () => 1).targets).toEqual([
    "t0",
    "x",
    "y",
    "t1",
  ]);
});

it("lays each target out to the right of all that it needs, and on no other", () => {
  fc.assert(
    fc.property(dag, (edges) => {
      const { cells } = layOut(outlineOf(edges));
      const at = edges.map((_, i) => cells.get(`t${i}`)!);
      expect(edges.every((needs, i) => needs.every((j) => at[j].column < at[i].column))).toBe(true);
      expect(
        at.every((a) => at.every((b) => a === b || a.column !== b.column || Math.abs(a.row - b.row) >= 1)),
      ).toBe(true);
    }),
    seeded(200),
  );
});

it("lists no change between equal trees, and enough of them to turn one into the other", () => {
  fc.assert(
    fc.property(directory, directory, (before, after) => {
      const changes = [...changesIn(before, after)];
      expect(changes.length === 0).toBe(fingerprintOf(before) === fingerprintOf(after));
      const bare = changes.reduce((tree, { path }) => without(tree, path), before);
      const patched = overlay([
        { path: "", node: bare },
        ...changes.flatMap(({ path, after: node }) => (node ? [{ path, node }] : [])),
      ]);
      expect(
        [...changesIn(patched, after)].filter((left) => left.after || left.before?.kind !== "directory"),
      ).toEqual([]);
    }),
    seeded(300),
  );
});

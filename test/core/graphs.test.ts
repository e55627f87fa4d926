import fc from "fast-check";
import { expect, it } from "vitest";
import { stepOf } from "../../core/graph/fields.ts";
import type { Target } from "../../core/graph/graph.ts";
import { dependencyOrder } from "../../core/graph/order.ts";
import { Owners } from "../../core/graph/owners.ts";
import { isWithin } from "../../core/paths.ts";
import { Dataflow } from "../../services/scheduler/dataflow.ts";
import { dag, path, seeded } from "../support/arbitraries.ts";

it("orders any graph with dependencies first, or shows a real cycle", () => {
  const graphs = fc.array(fc.array(fc.nat(11).map(String), { maxLength: 2 }), {
    minLength: 12,
    maxLength: 12,
  });
  fc.assert(
    fc.property(
      fc.oneof(
        graphs,
        dag.map((nodes) => nodes.map((edges) => edges.map(String))),
      ),
      (graph) => {
        const edgesOf = (name: string) => graph[Number(name)]!;
        const sorted = dependencyOrder(Object.keys(graph).reverse(), edgesOf);
        if ("cycle" in sorted) {
          expect(sorted.cycle.length).toBeGreaterThan(1);
          expect(sorted.cycle.at(-1)).toBe(sorted.cycle[0]);
          sorted.cycle.slice(1).forEach((name, i) => expect(edgesOf(sorted.cycle[i]!)).toContain(name));
        } else {
          expect(sorted.order.toSorted()).toEqual(Object.keys(graph).sort());
          sorted.order.forEach((name, i) =>
            edgesOf(name).forEach((edge) => expect(sorted.order.indexOf(edge)).toBeLessThan(i)),
          );
        }
      },
    ),
    seeded(500),
  );
});

it("orders a chain far longer than the call stack is deep", () => {
  const sorted = dependencyOrder(["100000"], (name) => (name === "0" ? [] : [String(Number(name) - 1)]));
  expect("order" in sorted && [sorted.order.length, sorted.order[0]]).toEqual([100_001, "0"]);
});

it("lets no two targets own overlapping paths", () => {
  fc.assert(
    fc.property(fc.array(fc.tuple(path, fc.constantFrom("t", "u", "v")), { maxLength: 12 }), (claims) => {
      const owners = new Owners();
      const granted: [string, string][] = [];
      for (const [at, target] of claims) {
        const clash = granted.some(
          ([other, owner]) => owner !== target && (isWithin(at, other) || isWithin(other, at)),
        );
        expect(owners.claim(at, target) !== undefined).toBe(clash);
        if (!clash) granted.push([at, target]);
      }
    }),
    seeded(500),
  );
});

it("offers each step once, when its dependencies are bound, longest remaining path first", () => {
  const step = stepOf({}, { kind: "command", argv: ["true"] });
  fc.assert(
    fc.property(dag, fc.infiniteStream(fc.integer({ min: 1, max: 50 })), (edges, numbers) => {
      const costs = edges.map(() => numbers.next().value as number);
      const remaining = (i: number): number =>
        costs[i]! + Math.max(0, ...edges.flatMap((needs, j) => (needs.includes(i) ? [remaining(j)] : [])));
      const targets = edges.map((needs, i): Target => {
        const inputs = needs.map((j) => ({ kind: "after", target: String(j) }) as const);
        return { name: String(i), root: "", dir: "", outputs: [], inputs, step, cost: costs[i] };
      });
      const flow = new Dataflow({ sources: [], targets: targets.toReversed() });
      const done = new Set<number>();
      while (done.size < edges.length) {
        const ready = [...edges.keys()].filter((i) => !done.has(i) && edges[i]!.every((j) => done.has(j)));
        const [node] = flow.takeReady(1);
        const taken = Number(node!.target.name);
        expect(ready).toContain(taken);
        expect(remaining(taken)).toBe(Math.max(...ready.map(remaining)));
        flow.complete(node!, { outputs: [], provided: { files: [], values: {} }, added: undefined });
        done.add(taken);
      }
      expect(flow.peekReady()).toBeUndefined();
    }),
    seeded(200),
  );
});

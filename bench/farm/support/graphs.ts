import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { connectToFarm } from "../../../backends/remote/index.ts";
import { blobOf } from "../../../core/digest.ts";
import { stepOf } from "../../../core/graph/fields.ts";
import type { Graph } from "../../../core/graph/graph.ts";
import { timed } from "../../support/measure.ts";

function newGraph(length: number): Graph {
  const word = randomUUID();
  const targets = Array.from({ length }, (_, i) => ({
    ...{ name: `t${i}`, root: "", dir: "", inputs: [], outputs: [] },
    step: stepOf({ cacheable: true }, { kind: "command", argv: ["true", word, String(i)] }),
  }));
  return { sources: [], targets };
}

/** Resolves with the time from the submission of a stored graph to its last event. */
export async function runEmptyActions(url: string, count: number): Promise<number> {
  const farm = connectToFarm({ url });
  const graph = blobOf(JSON.stringify(newGraph(count)));
  const id = randomUUID();
  let ran = 0;
  try {
    await farm.blobs.write([graph]);
    const ms = await timed(async () => {
      await farm.builds.submit({
        id,
        project: "bench",
        graph: graph.digest,
        keepGoing: false,
        force: false,
        ran: [],
      });
      for await (const events of farm.builds.watch(id, 0, new AbortController().signal))
        ran += events.filter((event) => event.type === "finished" && event.status === "ran").length;
    });
    assert.equal(ran, count);
    return ms;
  } finally {
    farm.close();
  }
}

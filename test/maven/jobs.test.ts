import { randomUUID } from "node:crypto";
import { expect, it, onTestFinished } from "vitest";
import { connectToFarm } from "../../backends/remote/index.ts";
import { blobOf } from "../../core/digest.ts";
import { stepOf } from "../../core/graph/fields.ts";
import { JOB_TYPE, JOB_VERSION } from "../../maven/job/job.ts";
import { serve } from "../support/farm.ts";

const JOB = {
  ...{ rule: "clean", options: { filesets: [] }, module: "g:a:1", basedir: "/a", folder: "/a/target" },
  ...{ start: "", artifacts: [], libraries: [] },
};

it("a worker declines a job that it is too old for, and fails one that it cannot parse", async () => {
  const farm = connectToFarm({ url: (await serve()).url });
  onTestFinished(() => farm.close());
  const programs = {
    newer: { version: JOB_VERSION + 1 },
    unknown: { type: "gradle" },
    noModule: { options: { ...JOB, module: undefined } },
    badOptions: { options: { ...JOB, options: { filesets: "all" } } },
    wellFormed: {},
  };
  const targets = Object.entries(programs).map(([name, change]) => ({
    ...{ name, root: "", dir: "", inputs: [], outputs: [] },
    step: stepOf(
      {},
      { kind: "job", type: JOB_TYPE, version: JOB_VERSION, options: JOB, label: name, ...change },
    ),
  }));
  const graph = blobOf(JSON.stringify({ sources: [], targets }));
  await farm.blobs.write([graph]);
  const id = randomUUID();
  await farm.builds.submit({ id, project: "p", graph: graph.digest, keepGoing: true, force: false, ran: [] });

  const failures = {};
  for await (const events of farm.builds.watch(id, 0, new AbortController().signal))
    for (const event of events)
      if (event.type === "finished")
        failures[event.target] = `${event.failure?.kind}: ${event.failure?.message}`;
  expect(failures).toEqual({
    newer: expect.stringMatching(
      /^farm: .*keeps declining it.*version 3, and it knows them only up to 2; upgrade/,
    ),
    unknown: expect.stringMatching(
      /^farm: .*keeps declining it.*does not know the kind of step "job:gradle"/,
    ),
    noModule: expect.stringMatching(/^step: its Maven job cannot be read: "module" is missing/),
    badOptions: expect.stringMatching(
      /^step: .*clean job's options cannot be read: "filesets" must be a list/,
    ),
    wellFormed: expect.stringMatching(/^step: a Maven step must be in a sequence/),
  });
});

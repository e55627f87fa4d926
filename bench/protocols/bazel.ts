import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import * as fs from "node:fs";
import { availableParallelism } from "node:os";
import { join } from "node:path";
import { Bazel } from "../../test/support/bazel.ts";
import { type Case, Farm } from "../farm/support/farm.ts";
import { median, timed } from "../support/measure.ts";
import { duration, heading, progress, ratio, table, verdict } from "../support/report.ts";

const ACTIONS = 500;
const MOST_SANDBOXES = 2;
/** Enough to keep the slots busy while other actions are looked up or downloaded. */
const REMOTE_JOBS = "--jobs=32";

const BUILD = `[
  genrule(name = "t%d" % i, srcs = ["word"], outs = ["out/%d" % i], cmd = "(cat $<; echo %d) > $@" % i)
  for i in range(${ACTIONS})
]
`;

/** Bazel's server is warm and has analysed the workspace, so each time is that of the actions. */
export const bazel: Case = (bench, servers) =>
  Farm.during(bench, servers, async (farm) => {
    const [shared, single] = await Promise.all([
      farm.scheduler(),
      farm.single(),
      farm.worker(availableParallelism()),
    ]);
    const tool = farm.own(new Bazel(farm.folder("bazel"), { BUILD }));
    const on = (url: string): string[] => [`--remote_executor=${url}`, REMOTE_JOBS];
    const ways = [
      { name: "Its own sandbox", flags: ["--spawn_strategy=sandboxed"], strategy: /sandbox$/ },
      { name: "On a farm in one process", flags: on(single.url), strategy: /^remote$/ },
      { name: "On Redis and S3", flags: on(shared.url), strategy: /^remote$/ },
      { name: "On Redis and S3, all cached", flags: on(shared.url), strategy: /cache hit$/, isRepeat: true },
    ].map((way) => ({ ...way, times: [] as number[] }));

    let word = "";
    // The first round only warms up.
    for (let round = 0; round <= bench.runs; round++) {
      for (const { name, flags, strategy, isRepeat, times } of ways) {
        if (isRepeat) {
          tool.write({ word: "another" });
          await tool.run("build", "//:all", "--spawn_strategy=local");
        } else word = randomUUID();
        tool.write({ word });
        let processes: Record<string, number> = {};
        const ms = await timed(async () => ({ processes } = await tool.run("build", "//:all", ...flags)));
        assert.deepEqual(Object.values(processes), [ACTIONS]);
        assert.match(Object.keys(processes).join(), strategy);
        for (let i = 0; i < ACTIONS; i++)
          assert.equal(fs.readFileSync(join(tool.workspace, `bazel-bin/out/${i}`), "utf8"), `${word}${i}\n`);
        progress(`${name}: ${Object.keys(processes).join()}, ${duration(ms)}`);
        if (round > 0) times.push(ms);
      }
    }

    heading(`Bazel with ${ACTIONS} small actions`);
    const row = table("Where they run", "Time", "Times the sandbox's");
    for (const { name, times } of ways)
      row(name, duration(median(times)), ratio(median(times) / median(ways[0]!.times)));
    const isMet = median(ways[2]!.times) <= MOST_SANDBOXES * median(ways[0]!.times);
    console.log(`\nOn Redis and S3 at most ${MOST_SANDBOXES} times the sandbox's: ${verdict(isMet)}`);
  });

import { randomBytes, randomUUID } from "node:crypto";
import { parseS3Url } from "../../backends/distributed/addresses.ts";
import { Bucket } from "../../backends/distributed/s3/bucket.ts";
import type { Storage } from "../../test/support/servers/start.ts";
import { inTurn, timed } from "../support/measure.ts";
import { duration, heading, table, verdict } from "../support/report.ts";
import { type Case, Farm } from "./support/farm.ts";
import { buildChain } from "./support/projects.ts";

const LEVELS = 200;
/** The output, and then the result that names it. The next level may run elsewhere, so both come first. */
const WRITES_PER_LEVEL = 2;
const TARGET_MS = 25;

async function barePut({ s3Url, env }: Storage): Promise<number> {
  const bucket = new Bucket(parseS3Url(s3Url), env);
  const ms = await timed(async () => {
    for (let i = 0; i < LEVELS; i++) await bucket.put(`bare/${randomUUID()}`, randomBytes(100));
  }).finally(() => bucket.close());
  return ms / LEVELS;
}

export const chain: Case = (bench, servers) =>
  Farm.during(bench, servers, async (farm) => {
    // Two workers, so that a level often needs what the other one made.
    const [{ url }] = await Promise.all([farm.scheduler(), farm.worker(1), farm.worker(1)]);
    const [build = NaN, put = NaN] = await inTurn(bench.runs, [
      () => buildChain(farm, url, LEVELS),
      () => barePut(farm.storage),
    ]);
    const beyond = build / LEVELS - WRITES_PER_LEVEL * put;
    heading(`A chain of ${LEVELS} trivial actions, on Redis and S3 with two workers`);
    const row = table(
      "Whole build",
      "A level",
      "A bare S3 put",
      `A level beyond its ${WRITES_PER_LEVEL} puts`,
      `At most ${TARGET_MS} ms`,
    );
    row(...[build, build / LEVELS, put, beyond].map(duration), verdict(beyond <= TARGET_MS));
  });

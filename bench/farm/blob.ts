import assert from "node:assert/strict";
import { createHash, randomBytes } from "node:crypto";
import * as fs from "node:fs";
import { join } from "node:path";
import { digestOfStream } from "../../core/digest.ts";
import { duration, heading, table, verdict } from "../support/report.ts";
import { type Case, Farm } from "./support/farm.ts";
import { Project } from "./support/projects.ts";
import { mebibytes, peakMiB } from "./support/usage.ts";

const MIB = 1 << 20;
const SIZE_MIB = 2048;
const MOST_MIB = 300;
const TAIL = "end";

/** Returns the digest that the file will have with the tail after it. */
function writeRandomFile(path: string): string {
  const hash = createHash("sha256");
  for (let i = 0; i < SIZE_MIB; i++) {
    const piece = randomBytes(MIB);
    hash.update(piece);
    fs.appendFileSync(path, piece);
  }
  return `${hash.update(TAIL).digest("hex")}/${SIZE_MIB * MIB + TAIL.length}`;
}

/** The output differs from the input, so each of the three processes both sends and receives 2 GiB. */
export const blob: Case = (bench, servers) =>
  Farm.during(bench, servers, async (farm) => {
    const [scheduler, worker] = await Promise.all([farm.scheduler(), farm.worker(1)]);
    const project = new Project(farm, {
      grow: { run: `mv in out && printf ${TAIL} >> out`, inputs: ["in"], outputs: ["out"] },
    });
    const expected = writeRandomFile(join(project.dir, "in"));
    const built = await project.build(scheduler.url, "ran");
    const output = fs.createReadStream(join(project.dir, "out"), { highWaterMark: MIB });
    assert.equal(await digestOfStream(output), expected);

    const peaks = [built.peakMiB, peakMiB(scheduler.pid), peakMiB(worker)];
    heading("An action with an input and an output of 2 GiB each (one run)");
    const row = table("Whole build", "Client's peak", "Scheduler's", "Worker's", `At most ${MOST_MIB} MiB`);
    row(duration(built.ms), ...peaks.map(mebibytes), verdict(Math.max(...peaks) <= MOST_MIB));
  });

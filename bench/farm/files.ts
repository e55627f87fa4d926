import assert from "node:assert/strict";
import * as fs from "node:fs";
import { join } from "node:path";
import { heading } from "../support/report.ts";
import { type Case, Farm } from "./support/farm.ts";
import { measureGrowth } from "./support/growth.ts";
import { Project } from "./support/projects.ts";
import { peakMiB } from "./support/usage.ts";

const FILES_PER_FOLDER = 100;
const SUM = "find src -type f -exec cat {} + | awk '{ sum += $1 } END { printf \"%.0f\", sum }' > sum";

/** Every file is a put to S3, which takes minutes, so this runs once whatever `--runs` says. */
export const files: Case = async (bench, servers) => {
  heading("One action that reads many small files, all different and new to the farm (one run)");
  await measureGrowth("Input files", 1, (size) =>
    Farm.during(bench, servers, async (farm) => {
      const [{ url, pid }] = await Promise.all([farm.scheduler(), farm.worker(1)]);
      const project = new Project(farm, { sum: { run: SUM, inputs: ["src"], outputs: ["sum"] } });
      for (let i = 0; i < size; i++) {
        const dir = join(project.dir, "src", String(Math.floor(i / FILES_PER_FOLDER)));
        if (i % FILES_PER_FOLDER === 0) fs.mkdirSync(dir, { recursive: true });
        fs.writeFileSync(join(dir, `${i}.txt`), `${i + 1}\n`);
      }
      const built = await project.build(url, "ran");
      assert.equal(Number(project.read("sum")), (size * (size + 1)) / 2);
      return { ...built, schedulerMiB: peakMiB(pid) };
    }),
  );
};

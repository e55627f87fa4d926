import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import type { Farm } from "./farm.ts";
import { numbered, Project } from "./projects.ts";

export const LEVELS = 200;
/** Node interprets code at first, so a new farm speeds up over about its first thousand actions. */
export const WARMING_BUILDS = 5;

/** Times a new chain in which each step adds one to the number of the step before, and checks the last file. */
export async function buildChain(farm: Farm, url: string): Promise<number> {
  const line = randomUUID();
  const project = new Project(
    farm,
    numbered(LEVELS, (i) => ({
      run: `${i > 0 ? `read n _ < out/${i - 1}` : "n=0"}; echo $((n + 1)) ${line} > out/${i}`,
      inputs: i > 0 ? [`out/${i - 1}`] : [],
      outputs: [`out/${i}`],
    })),
  );
  const { ms } = await project.build(url, "ran");
  assert.equal(project.read(`out/${LEVELS - 1}`), `${LEVELS} ${line}\n`);
  return ms;
}

/** Resolves with the time of the first build. */
export async function warmUp(farm: Farm, url: string): Promise<number> {
  const first = await buildChain(farm, url);
  for (let i = 1; i < WARMING_BUILDS; i++) await buildChain(farm, url);
  return first;
}

import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import type { Farm } from "./farm.ts";
import { numbered, Project, type Targets } from "./projects.ts";

export const LEVELS = 200;
/** Node interprets code at first, so a new farm speeds up over about its first thousand actions. */
export const WARMING_BUILDS = 5;

/** Each step adds one to the number of the step before. */
export function chainOf(levels: number, line: string): Targets {
  return numbered(levels, (i) => ({
    run: `${i > 0 ? `read n _ < out/${i - 1}` : "n=0"}; echo $((n + 1)) ${line} > out/${i}`,
    inputs: i > 0 ? [`out/${i - 1}`] : [],
    outputs: [`out/${i}`],
  }));
}

/** Times a new chain, and checks its last file. */
export async function buildChain(farm: Farm, url: string): Promise<number> {
  const line = randomUUID();
  const project = new Project(farm, chainOf(LEVELS, line));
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

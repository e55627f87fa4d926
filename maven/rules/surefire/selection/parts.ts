import * as z from "zod/mini";
import { check } from "../../../../core/schema.ts";
import type { Json } from "../../../../core/step.ts";
import type { Parts } from "../../../../workers/kinds.ts";
import { texts } from "../../../job/schema.ts";
import type { JobContext, JobResult } from "../../../step/job-context.ts";
import type { TestOptions } from "../options.ts";
import { runBatch } from "./batch.ts";
import { type Batch, batchSchema } from "./class-result.ts";
import type { Facts } from "./facts.ts";

const partSchema = z.object({ classes: texts, forkNumber: z.int() });

export interface PlacedBatch extends Batch {
  /** It ran in the step's own workspace, so its outputs are there. */
  readonly isHere: boolean;
}

/** Runs the first list of classes here, and offers the others to free slots. What none takes runs here too. */
export async function runInParts(
  run: JobContext<TestOptions>,
  facts: Facts,
  lists: readonly (readonly string[])[],
  forks: number,
): Promise<PlacedBatch[]> {
  const numberOf = (i: number): number => (i % forks) + 1;
  const here = async (i: number): Promise<PlacedBatch> => ({
    ...(await runBatch(run, facts, lists[i] ?? [], numberOf(i))),
    isHere: true,
  });
  const offered = lists
    .slice(1)
    .map((classes, i) => run.step.host?.parts?.offer({ classes, forkNumber: numberOf(i + 1) }));
  const batches = [await here(0)];
  const taken: number[] = [];
  for (const [i, part] of offered.entries()) {
    if (!part || (await part.withdraw())) batches.push(await here(i + 1));
    else taken.push(i);
  }
  for (const i of taken) {
    const answer = check(batchSchema, await offered[i]?.done);
    batches.push("value" in answer ? { ...answer.value, isHere: false } : await here(i + 1));
  }
  return batches;
}

/** Does the work of a part, for the step that has offered it. */
export async function runPart(run: JobContext<TestOptions>, facts: Facts, parts: Parts): Promise<JobResult> {
  const given = check(partSchema, parts.given);
  if ("problem" in given) return { code: 1 };
  const batch = await runBatch(run, facts, given.value.classes, given.value.forkNumber);
  if (!run.step.signal.aborted) parts.answer(JSON.parse(JSON.stringify(batch)) as Json);
  return { code: 0 };
}

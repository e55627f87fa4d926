import type { Job } from "../job/job.ts";
import * as rules from "./index.ts";
import type { JobType, NativeGoal, Rule } from "./rule.ts";

const RULES: readonly Rule[] = Object.values(rules);

const GOALS = new Map(
  RULES.flatMap(({ plugin, goals = {} }) =>
    Object.entries(goals).map(([name, goal]) => [`${plugin}:${name}`, goal] as const),
  ),
);
const JOB_TYPES = new Map(RULES.flatMap(({ jobs = {} }) => Object.entries(jobs)));

/** `plugin` is `group:artifact`. */
export function nativeGoalFor(plugin: string, goal: string): NativeGoal | undefined {
  return GOALS.get(`${plugin}:${goal}`);
}

export function jobTypeOf({ rule }: Pick<Job, "rule">): JobType<unknown> | undefined {
  return JOB_TYPES.get(rule) as JobType<unknown> | undefined;
}

/** Undefined if the job runs none of other people's code, and so is not observed. */
export function jvmOf(job: Job): "warm" | "forks" | undefined {
  return jobTypeOf(job)?.jvm?.(job.options);
}

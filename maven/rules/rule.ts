import type * as z from "zod/mini";
import type { Goal } from "../lifecycle/goals.ts";
import type { JobRunner } from "../step/job-context.ts";
import type { GoalPlanner } from "./planning.ts";

/**
 * How bygg does a plugin's work. Each folder here has a `rule.ts` that gives one, and index.ts lists them. The code
 * for planning and for running is loaded when it is first needed, since a process usually does only one of the two.
 */
export interface Rule {
  /** The plugin that the rule stands in for, as `group:artifact`, and its goals by name. */
  readonly plugin?: string;
  readonly goals?: Readonly<Record<string, NativeGoal>>;
  /** The job types that the rule adds. Its steps may also name those of another rule as their `type`. */
  readonly jobs?: Readonly<Record<string, JobType<never>>>;
}

export interface NativeGoal {
  /** The name of the goal's step, whether the rule or the real plugin runs it. */
  readonly step: string;
  readonly plan: () => Promise<GoalPlanner>;
  /**
   * For a goal that may need what its neighbours start: returns why it must stay in one step with them. If such a goal is
   * delegated for any reason, it shares a step as though it had no rule.
   */
  readonly tiedAmong?: (goals: readonly Goal[]) => string | undefined;
}

export interface JobType<Options> {
  /** A worker checks the options against it before it runs the job. */
  readonly schema: z.ZodMiniType;
  /**
   * Says where the job runs other people's code, if it does: in a warm JVM, or in JVMs of its own. Such a job is given
   * the whole offer and is observed. Any other must select what it reads.
   */
  readonly jvm?: (options: Options) => "warm" | "forks" | undefined;
  /** It copies what it reads into classes or archives, so stand-ins in those files become the user's real paths. */
  readonly makesArtifact?: boolean;
  /**
   * The options for an audit, if the job keeps results of its own. An audit has the action of an ordinary run, so that
   * its failure revokes that run's result.
   */
  readonly audited?: (options: Options) => object;
  readonly run: () => Promise<JobRunner<Options>>;
  /** For `bygg explain`, if the options' own names would mean nothing to a user. */
  readonly describe?: () => Promise<(before: Options, after: Options) => OptionChanges>;
}

export interface OptionChanges {
  /** A sentence for each change. */
  readonly texts: readonly string[];
  /** Matches the paths of the options whose changes the sentences stand for. */
  readonly covers: RegExp;
}

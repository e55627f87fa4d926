import * as fs from "node:fs";
import {
  type ByggCheckout,
  failedIn,
  type MavenCheckout,
  type TestRun,
} from "../../bench/selection/support/checkouts.ts";
import { tailOf } from "../../bench/support/measure.ts";
import { type Mutation, withMutation } from "./mutation.ts";

/** Stands among the failed classes when a build hangs or fails as a whole, as after the crash of a test JVM. */
const WHOLE_BUILD = "(the build)";
/** Maven's own JVM is only overhead here. The JVMs of tests do not get this option. */
const QUICK_MAVEN = { MAVEN_OPTS: `${process.env.MAVEN_OPTS ?? ""} -XX:TieredStopAtLevel=1` };

export type Verdict =
  /** It does not compile, or the build with selection hung or ended with no report. None is a pass, so Maven is spared. */
  | { readonly outcome: "unbuilt" | "hung" | "crashed" }
  | {
      readonly outcome: "caught" | "survived";
      /** How many test classes there are, and how many ran under selection. */
      readonly classes: number;
      readonly ran: number;
      /** The classes that fail in the full run, and not without a mutation. */
      readonly failed: readonly string[];
      /** Those of them that did not fail under selection. */
      readonly missed: readonly Miss[];
      /** The classes that fail only under selection. */
      readonly extra: readonly string[];
    };

export interface Miss {
  readonly id: string;
  /** Whether it ran under selection and passed. If not, it was skipped. */
  readonly ran: boolean;
  /** Whether it failed in a second full run too. */
  readonly failsAgain: boolean;
}

export interface Judges {
  readonly bygg: ByggCheckout;
  readonly maven: MavenCheckout;
  /** The classes that fail without a mutation. */
  readonly failing: ReadonlySet<string>;
  readonly timeoutMs: number;
}

/** Builds a mutation with selection, and in full with real Maven. The output of both goes to `log`. */
export async function judge(
  { bygg, maven, failing, timeoutMs }: Judges,
  mutation: Mutation,
  log: string,
): Promise<Verdict> {
  const failuresOf = (run: TestRun): string[] => [
    ...failedIn(run).filter((id) => !failing.has(id)),
    ...(run.code === 0 && !run.isLate ? [] : [WHOLE_BUILD]),
  ];
  const runAll = (): Promise<TestRun> => {
    maven.clean();
    return withMutation(maven.dir, mutation, () => maven.test({ timeoutMs, env: QUICK_MAVEN }));
  };

  bygg.forgetReports();
  const selected = await withMutation(bygg.dir, mutation, () => bygg.test({ timeoutMs }));
  fs.writeFileSync(log, `== bygg\n${selected.stderr}${selected.stdout}`);
  if (selected.isLate) return { outcome: "hung" };
  if (selected.hasBrokenStep) return { outcome: "unbuilt" };
  if (selected.code !== 0 && selected.classes.length === 0) return { outcome: "crashed" };
  const full = await runAll();
  fs.appendFileSync(log, `== Maven\n${tailOf(full)}`);
  const [ours, failed] = [failuresOf(selected), failuresOf(full)];
  // After a crash, the classes that were still to run have no report. The build has failed, so none has passed.
  const hasPassed = (id: string, run: TestRun, failures: string[]): boolean =>
    !failures.includes(id) && (!failures.includes(WHOLE_BUILD) || run.classes.some((one) => one.id === id));
  const passed = failed.filter((id) => hasPassed(id, selected, ours));
  const extra = ours.filter((id) => hasPassed(id, full, failed));
  const again = passed.length > 0 ? failuresOf(await runAll()) : [];
  return {
    outcome: failed.length > 0 ? "caught" : "survived",
    classes: selected.classes.length,
    ran: selected.ran.length,
    failed,
    missed: passed.map((id) => ({ id, ran: selected.ran.includes(id), failsAgain: again.includes(id) })),
    extra,
  };
}

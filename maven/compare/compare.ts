import { UsageError } from "../../core/errors.ts";
import { removeTree } from "../../files/system.ts";
import { checkoutOfPom } from "../command-line/checkout.ts";
import type { PomCommand } from "../command-line/context.ts";
import { equivalentsFor, wordsForMaven } from "../fallback/temporary-poms.ts";
import { PHASE_INDEX, stageOf } from "../lifecycle/phases.ts";
import { inPlace, withPlainPaths } from "../plain/paths.ts";
import { writeXml } from "../xml/write.ts";
import { commandLines } from "./command-lines.ts";
import { compareBuilds } from "./comparer.ts";
import type { ProjectCopies } from "./copies.ts";
import type { Findings } from "./findings.ts";
import type { ProjectLayout } from "./layout.ts";
import { runBuild, type SideRun } from "./run.ts";
import { both, type Both, NAMES, type Side, SIDES } from "./sides.ts";

export interface Comparison {
  readonly runs: Both<SideRun>;
  /** Absent unless both builds succeeded. */
  readonly findings?: Findings;
}

export type ComparisonStatus = "same" | "different" | "inconclusive";

interface ComparisonRequest {
  readonly phases: readonly string[];
  readonly command: PomCommand;
  readonly home: string;
  readonly layout: ProjectLayout;
  readonly copies: ProjectCopies;
  readonly signal: AbortSignal;
  readonly progress: (text: string) => void;
}

export function statusOf({ runs, findings }: Comparison): ComparisonStatus {
  if (!findings) return SIDES.every((side) => runs[side].exitCode !== 0) ? "inconclusive" : "different";
  if (findings.differences.length > 0) return "different";
  const { archives, files, tests } = findings.compared;
  return archives + files + tests > 0 ? "same" : "inconclusive";
}

/** Builds one copy of the project with real Maven and the other with bygg, and compares the results. */
export async function buildAndCompare(request: ComparisonRequest): Promise<Comparison> {
  const { phases, command, home, layout, copies, signal } = request;
  const progress = (text: string): void => {
    signal.throwIfAborted();
    request.progress(text);
  };
  const plains = (await equivalentsFor(command, phases)) ?? [];
  const words = {
    bygg: phases,
    maven: wordsForMaven(
      phases,
      plains.map(({ module }) => module),
    ),
  };
  const publishing = phases.find((_, i) => stageOf(words.maven[i] ?? "") >= PHASE_INDEX.install);
  if (publishing) throw new UsageError(`${publishing} would publish both copies' artifacts; compare verify`);
  const commands = await commandLines(words, command, layout, (path) => copies.inBuildDir(path));
  const rewritten = withPlainPaths(command.host.reader, plains, inPlace).filter(({ isSource }) => !isSource);
  progress(`copying ${layout.root}`);
  await copies.fill(home, signal);
  for (const { path, root } of rewritten) copies.putForMaven(path, writeXml(root));

  const build = (side: Side): Promise<SideRun> =>
    copies.building(side, async () => {
      const log = copies.logOf(side);
      progress(`building with ${NAMES[side]}; its log is ${log}`);
      const run = await runBuild(side, commands[side], { log, home, signal });
      // Nothing is ever built at this path again.
      await removeTree(checkoutOfPom(command.host.reader, home, copies.inBuildDir(layout.pom)).dir);
      signal.throwIfAborted();
      return run;
    });
  const runs = { maven: await build("maven"), bygg: await build("bygg") };
  if (runs.maven.exitCode !== 0 || runs.bygg.exitCode !== 0) return { runs };

  progress("comparing");
  const periods = both((side) => {
    const { started, ended, steps } = runs[side];
    return { from: steps?.cached ? -Infinity : started, to: ended };
  });
  const roots = both((side) => copies.copyOf(side));
  const modules = layout.modules.map((folders) =>
    rewritten.some(({ module }) => module.gav.artifactId === folders.name)
      ? { ...folders, hasTwoPoms: true }
      : folders,
  );
  const findings = await compareBuilds(roots, modules, periods);
  signal.throwIfAborted();
  return { runs, findings };
}

import { rmSync } from "node:fs";
import { UsageError } from "../../core/errors.ts";
import { writeXml } from "../../maven/xml/write.ts";
import { removeTree } from "../../files/system.ts";
import { STAGE, stageOf } from "../../maven/lifecycle/phases.ts";
import { inPlace, place } from "../../maven/plain/placing.ts";
import { checkoutOf } from "../../client/project-file.ts";
import { commandLines } from "../compare/command-lines.ts";
import { compareBuilds } from "../compare/comparer.ts";
import { type Layout, layoutOf } from "../compare/layout.ts";
import { asJson, asText, type Comparison, statusOf } from "../compare/report.ts";
import { type Run, runBuild } from "../compare/run.ts";
import { both, NAMES, type Side } from "../compare/sides.ts";
import { Workspace } from "../compare/workspace.ts";
import { openHome } from "../environment.ts";
import { EXIT } from "../exit.ts";
import type { BuildOptions } from "../options.ts";
import { equivalentsFor } from "../pom/lent.ts";
import { onInterrupt } from "../signals.ts";
import { reserveStdout, stderr, stdout } from "../terminal/output.ts";

export interface CompareOptions extends BuildOptions {
  readonly keep?: boolean;
}

interface Setting {
  readonly phases: readonly string[];
  readonly options: CompareOptions;
  readonly home: string;
  readonly layout: Layout;
  readonly workspace: Workspace;
  readonly signal: AbortSignal;
}

/** Builds a copy of the project with real Maven and another with bygg, and says how the results differ. */
export async function compare(words: readonly string[], options: CompareOptions): Promise<number> {
  reserveStdout();
  const publishing = words.find((word) => stageOf(word) >= STAGE.install);
  if (publishing) throw new UsageError(`${publishing} would publish both copies' artifacts; compare verify`);
  const phases = words.length > 0 ? words : ["verify"];
  const home = openHome();
  const layout = await layoutOf(phases, options, home);

  const signal = onInterrupt();
  const workspace = new Workspace(layout);
  let keep = options.keep ?? false;
  // A second Ctrl-C ends the process without unwinding.
  process.on("exit", () => keep || rmSync(workspace.dir, { recursive: true, force: true, maxRetries: 3 }));
  try {
    const comparison = await buildAndCompare({ phases, options, home, layout, workspace, signal });
    const isSame = statusOf(comparison) === "same";
    keep ||= !isSame;
    const kept = keep ? workspace.dir : undefined;
    stdout.write(options.json ? asJson(comparison, kept) : asText(comparison, kept, stdout.colors));
    return isSame ? EXIT.ok : EXIT.failed;
  } catch (error) {
    if (keep) stderr.write(`kept: ${workspace.dir}\n`);
    if (signal.aborted) return EXIT.interrupted;
    throw error;
  } finally {
    if (!keep) await workspace.remove();
  }
}

async function buildAndCompare(setting: Setting): Promise<Comparison> {
  const { phases, options, home, layout, workspace, signal } = setting;
  const progress = (text: string): void => {
    signal.throwIfAborted();
    if (!options.quiet) stderr.write(`${text}\n`);
  };
  const commands = await commandLines(phases, options, layout, (path) => workspace.staged(path));
  const { plains = [] } = (await equivalentsFor(options)) ?? {};
  const rewritten = place(plains, inPlace).filter(({ isSource }) => !isSource);
  progress(`copying ${layout.root}`);
  await workspace.fill(home, signal);
  for (const { path, root } of rewritten) workspace.put("maven", path, writeXml(root));

  const build = (side: Side): Promise<Run> =>
    workspace.onStage(side, async () => {
      const log = workspace.logOf(side);
      progress(`building with ${NAMES[side]}; its log is ${log}`);
      const run = await runBuild(side, commands[side], { log, home, signal });
      // Nothing is ever built at this path again.
      await removeTree(checkoutOf(home, workspace.staged(layout.pom)).dir);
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
  const roots = both((side) => workspace.copyOf(side));
  const modules = layout.modules.map((folders) =>
    rewritten.some(({ module }) => module.gav.artifactId === folders.name)
      ? { ...folders, hasTwoPoms: true }
      : folders,
  );
  const findings = await compareBuilds(roots, modules, periods);
  signal.throwIfAborted();
  return { runs, findings };
}

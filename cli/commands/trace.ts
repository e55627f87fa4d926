import { join, resolve } from "node:path";
import { openHome } from "../../client/environment.ts";
import { FORMAT_VERSION } from "../../core/backend.ts";
import { formatDuration } from "../../core/durations.ts";
import { messageOf, UsageError } from "../../core/errors.ts";
import { criticalPath, outlineOf, withAddedTargets } from "../../core/insight/outline.ts";
import { chromeTrace } from "../../core/insight/timeline.ts";
import { keepNewest, writeAtomically } from "../../files/system.ts";
import { openRecordedBuild, type PastOptions } from "../insight/past.ts";
import { printJson, stdout } from "../terminal/output.ts";
import { printable } from "../terminal/text.ts";

const TRACES_KEPT = 20;

export async function trace(
  options: PastOptions & { readonly output?: string; readonly json?: boolean },
): Promise<void> {
  const { buildState, graph } = (await openRecordedBuild(options)).replay;
  const critical = criticalPath(withAddedTargets(outlineOf(graph.targets), buildState.additions), (name) =>
    buildState.msOf(name),
  );
  const folder = join(openHome(), FORMAT_VERSION, "traces");
  const file =
    options.output === undefined
      ? join(folder, `${encodeURIComponent(buildState.id)}.json`)
      : resolve(options.directory, options.output);
  try {
    writeAtomically(file, JSON.stringify(chromeTrace(buildState, critical, Date.now())));
  } catch (error) {
    throw new UsageError(`cannot write ${file}; name another file with --output (${messageOf(error)})`);
  }
  keepNewest(folder, TRACES_KEPT);

  const { started = 0, ended = started } = buildState.summary() ?? {};
  const steps = critical.targets.map((name) => ({
    name,
    ms: buildState.msOf(name),
    worker: buildState.finished.get(name)?.worker,
  }));
  if (options.json)
    return printJson({ id: buildState.id, ms: ended - started, criticalPath: steps, trace: file });
  const { bold, dim } = stdout.colors;
  const took = `The critical path took ${formatDuration(critical.ms)} of the build's ${formatDuration(ended - started)}:`;
  stdout.write(`${bold(steps.length === 0 ? "No step ran." : took)}\n`);
  for (const { name, ms, worker = "" } of steps)
    stdout.write(`${formatDuration(ms).padStart(11)}  ${printable(name)} ${dim(printable(worker))}\n`);
  stdout.write(`The trace, for Perfetto or chrome://tracing, is in\n${file}\n`);
}

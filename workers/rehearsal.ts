import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { readOne } from "../core/blobs.ts";
import type { Blob } from "../core/digest.ts";
import { UsageError } from "../core/errors.ts";
import type { Failure } from "../core/failure.ts";
import type { FormedAction } from "../core/graph/action.ts";
import { quoteForShell } from "../core/graph/graph.ts";
import { PROPERTY } from "../core/platform.ts";
import { DEFAULT_PATH, MAX_TIMEOUT_SECONDS } from "../core/step.ts";
import { Enclosures } from "./enclosures.ts";
import { debugAgent } from "./jvm/launch.ts";
import { openOffer, ReadLog } from "./observe/read-log.ts";
import { type Bench, isMavenStep, type Parts, partsOf, stageIn, start } from "./staged.ts";
import { attempt } from "./step/collect.ts";
import { Log, MAX_LOG_BYTES } from "./step/log.ts";
import type { Invocation, Processes } from "./step/process.ts";

export interface Rehearsal {
  /** Empty. It is left as the step leaves it. */
  readonly dir: string;
  /** Of a step in a sequence. */
  readonly offer?: Blob;
  readonly debugPort: number | undefined;
  readonly echo: (chunk: Uint8Array) => void;
  readonly say: (text: string) => void;
  readonly signal: AbortSignal;
}

/** Runs an action for a person to look at, whatever this machine's toolchain, and stores nothing. */
export function rehearse(
  given: Bench,
  formed: FormedAction,
  rehearsal: Rehearsal,
): Promise<{ failure?: Failure; script?: string }> {
  const { dir, offer, debugPort, echo, say, signal } = rehearsal;
  const blobs = new Enclosures(given.stores.blobs);
  const bench = { ...given, stores: { results: given.stores.results, blobs } };
  return blobs.during([...formed.blobs(), ...(offer ? [offer] : [])], async () => {
    const plain = await partsOf(blobs, await readOne(blobs, formed.digest));
    const parts = debugPort === undefined ? plain : forDebugging(plain, debugPort);
    const { action, command } = parts;
    const mismatch = bench.host.mismatch(action.platform, command.environment.PATH ?? DEFAULT_PATH);
    if (mismatch !== undefined)
      say(
        `note: this machine's ${mismatch.replace(/^bygg\./, "").replace(".", " ")} is not that of the worker, so it may behave otherwise`,
      );
    const site = await stageIn(bench, parts, dir);
    if (debugPort !== undefined)
      say(
        `its tests, or any JVM or action module that it starts, will wait for a debugger at 127.0.0.1:${debugPort}`,
      );

    const isMaven = isMavenStep(action, command);
    let script: string | undefined;
    const processes: Processes = {
      run(launch) {
        if (!isMaven) writeFileSync((script = join(dir, "run.sh")), scriptFor(launch), { mode: 0o755 });
        return bench.workshop.processes.run(launch);
      },
    };
    const reads = offer && new ReadLog(await openOffer(blobs, offer.digest, bench.machine?.values));
    const log = new Log(MAX_LOG_BYTES, echo);
    const run = (): ReturnType<typeof start> =>
      start(bench, parts, { site, log, signal, processes, reads, rehearsal: { debugPort } });
    // A Maven step's files stay in its project, so it has no layer to look for.
    const { outcome } = await attempt({
      site,
      command: isMaven ? { ...command, outputPaths: [] } : command,
      worker: bench.worker,
      log,
      run,
    });
    return { failure: outcome.kind === "failed" ? outcome.failure : undefined, script };
  });
}

function forDebugging({ action, command, inputs }: Parts, port: number): Parts {
  const runner = action.platform[PROPERTY.runner];
  const patient = { ...action, timeoutMs: MAX_TIMEOUT_SECONDS * 1000 };
  if (isMavenStep(action, command)) return { action: patient, command, inputs };
  if (runner === "jvm")
    throw new UsageError("--debug is for tests, commands that start a JVM, and action modules; leave it out");
  const [name, flag] =
    runner === "module"
      ? ["NODE_OPTIONS", `--inspect-brk=127.0.0.1:${port}`]
      : ["JAVA_TOOL_OPTIONS", debugAgent(port)];
  const environment = { ...command.environment, [name]: `${command.environment[name] ?? ""} ${flag}`.trim() };
  return { action: patient, command: { ...command, environment }, inputs };
}

function scriptFor({ argv, cwd, env }: Invocation): string {
  const words = ["env", "-i", ...Object.entries(env).map(([name, value]) => `${name}=${value}`), ...argv];
  return `#!/bin/sh\ncd ${quoteForShell(cwd)} || exit\nexec ${words.map(quoteForShell).join(" \\\n  ")}\n`;
}

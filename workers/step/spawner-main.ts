import { writeFile, writeSync } from "node:fs";
import { Socket } from "node:net";
import { messageOf } from "../../core/errors.ts";
import { StepError } from "../../core/failure.ts";
import { onLines } from "../../files/lines.ts";
import { Pipes } from "./pipes.ts";
import { startProcess } from "./process.ts";
import type { SpawnEvent, SpawnRequest } from "./spawner.ts";

/* The small process that spawner.ts starts. When its standard input closes, it exits and kills its commands. */

const pipes = new Pipes(process.argv[2] ?? "");
const running = new Map<number, () => void>();
let signals = 0;

/** The write blocks, which holds back a command that prints faster than the worker reads. */
function send(event: SpawnEvent): void {
  const line = Buffer.from(`${JSON.stringify(event)}\n`);
  for (let at = 0; at < line.length;) at += writeSync(1, line, at);
}

async function handle({ id, invocation, errorsApart }: SpawnRequest): Promise<void> {
  if (!invocation) return running.get(id)?.();
  const passOn = (isError?: true) => (chunk: Uint8Array) =>
    send({ id, log: Buffer.from(chunk).toString("base64"), isError });
  try {
    const sinks = { log: passOn(), errors: errorsApart ? passOn(true) : undefined };
    const { pid, exit, kill } = startProcess(invocation, sinks, pipes);
    running.set(id, kill);
    if (pid !== undefined) send({ id, pid });
    const [before, ended] = [signals, await exit];
    send(signals === before ? { id, exit: ended } : { id, wasSignalled: true });
  } catch (error) {
    send({ id, error: messageOf(error), isOwn: error instanceof StepError });
  } finally {
    running.delete(id);
  }
}

// A signal arrives here only if it was sent to all of the worker's processes, as systemd does. The commands got it too,
// so their exit codes then say nothing about the commands themselves.
for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => signals++);
// The commands inherit this, so that a machine out of memory kills one of them and not the worker.
writeFile("/proc/self/oom_score_adj", "500", () => {});
const input = new Socket({ fd: 0, readable: true, writable: false });
onLines<SpawnRequest>(input, (request) => void handle(request));
input.on("error", () => {}).once("close", () => process.exit());

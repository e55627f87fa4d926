import { appendFileSync, openSync } from "node:fs";
import picocolors from "picocolors";
import { messageOf, UsageError } from "../../core/errors.ts";
import { printable } from "./text.ts";

export type Colors = ReturnType<typeof picocolors.createColors>;

export interface Output {
  write(text: string | Uint8Array): void;
  /** Whether the cursor may be moved. */
  readonly interactive: boolean;
  readonly colors: Colors;
  /** For a child process that is to write there too. */
  readonly fd: number;
  size(): { readonly columns: number; readonly rows: number };
}

const streams = [process.stdout, process.stderr].map((stream) => {
  // A reader that has gone, as `head` does, is no reason to stop a build.
  stream.on("error", () => {});
  return { stream, write: stream.write.bind(stream) };
});

export const [stdout, stderr] = streams.map(({ stream, write }): Output => {
  const { TERM, CI, NO_COLOR, FORCE_COLOR } = process.env;
  const terminal = stream.isTTY && TERM !== "dumb";
  const colored = !NO_COLOR && (FORCE_COLOR ? FORCE_COLOR !== "0" : terminal);
  return {
    write: (text) => void write(text),
    fd: stream.fd,
    interactive: terminal && (!CI || CI === "false"),
    colors: picocolors.createColors(Boolean(colored)),
    size: () => ({ columns: stream.columns || 80, rows: stream.rows || 24 }),
  };
}) as [Output, Output];

/** Follows Maven's `--log-file` and `--color`. A JSON document still goes to standard output. */
export function configureOutput({
  logFile,
  color,
}: {
  readonly logFile?: string;
  readonly color?: string | true;
}): void {
  const changes: Partial<Output>[] = [];
  if (logFile !== undefined) {
    const fd = openLog(logFile);
    changes.push({
      fd,
      write: (text) => appendFileSync(fd, text),
      interactive: false,
      colors: picocolors.createColors(false),
    });
  }
  if (color !== undefined && !/^(auto|tty|if-tty)$/.test(String(color))) {
    const isOn = /^(true|always|yes|force)$/.test(String(color));
    if (!isOn && !/^(never|no|none)$/.test(String(color)))
      throw new UsageError(`--color must be auto, always or never, not ${JSON.stringify(color)}`);
    changes.push({ colors: picocolors.createColors(isOn) });
  }
  for (const output of [stdout, stderr]) Object.assign(output, ...changes);
}

function openLog(file: string): number {
  try {
    return openSync(file, "w");
  } catch (error) {
    throw new UsageError(
      `cannot write the log file ${file}; name one in a folder that exists (${messageOf(error)})`,
    );
  }
}

/** From now on only `stdout` reaches standard output; what a build file prints goes to standard error. */
export function reserveStdout(): void {
  process.stdout.write = process.stderr.write.bind(process.stderr);
}

export function noteLine(message: string): string {
  return `${stderr.colors.yellow("note:")} ${printable(message)}\n`;
}

/** Tells the user of something that is no error. */
export function note(message: string): void {
  stderr.write(noteLine(message));
}

export function printJson(document: unknown): void {
  streams[0]?.write(`${JSON.stringify(document)}\n`);
}

/** Prints a command's result: as a document if JSON was asked for, and else as one line of text. */
export function printResult(json: boolean | undefined, document: unknown, line: string): void {
  stdout.write(`${json ? JSON.stringify(document) : line}\n`);
}

export async function flushOutput(): Promise<void> {
  await Promise.all(streams.map(({ write }) => new Promise((resolve) => write("", resolve))));
}

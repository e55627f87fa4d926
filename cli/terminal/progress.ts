import { formatDuration } from "../../core/durations.ts";
import type { Output } from "./output.ts";
import { printable } from "./text.ts";

export interface RunningStep {
  readonly worker: string;
  readonly since: number;
  /** What it is working on, such as test classes. */
  readonly working: readonly string[];
}

export interface ProgressState {
  readonly finished: ReadonlySet<string>;
  readonly planned: number;
  readonly cached: ReadonlySet<string>;

  /** The running steps, oldest first. */
  readonly running: ReadonlyMap<string, RunningStep>;
}

export interface Progress {
  /** Erases the display, so that a permanent line can be printed. */
  clear(): void;
  stop(): void;
}

const REDRAW_MS = 100;
const REMINDER_MS = 30_000;
const LASTING_MS = 1000;
const MOST_SHOWN = 10;
const BAR_WIDTH = 24;

/** A block at the bottom of the terminal, redrawn in place. */
export function liveProgress(output: Output, state: ProgressState): Progress {
  const { dim, cyan } = output.colors;
  const start = Date.now();
  let height = 0;
  // Row by row: tmux takes a clearing from the top row for a new screen, and keeps each old one in its history.
  const erase = (): string => (height === 0 ? "" : `\r${"\u001b[A\u001b[2K".repeat(height)}`);

  function draw(): void {
    const { finished, planned, cached, running } = state;
    if (planned === 0) return;
    const { columns, rows } = output.size();
    const width = Math.max(0, Math.min(BAR_WIDTH, columns - 40));
    const filled = Math.min(width, Math.floor((width * finished.size) / planned));
    const bar = cyan("━".repeat(filled)) + dim("─".repeat(width - filled));
    const lines = [
      `${bar} ${finished.size}/${planned}  ${dim(`${cached.size} cached, ${formatDuration(Date.now() - start)}`)}`,
    ];
    const room = Math.max(0, Math.min(MOST_SHOWN, rows - 4));
    for (const [target, { worker, since, working }] of [...running].slice(0, room)) {
      const name = clip(printable(target), columns - 12);
      const short = working.map((one) => one.slice(one.lastIndexOf(".") + 1)).join(", ");
      const doing = clip(short && ` ${printable(short)}`, columns - 12 - name.length);
      const where = clip(printable(worker), columns - 13 - name.length - doing.length);
      lines.push(`${formatDuration(Date.now() - since).padStart(9)}  ${name}${cyan(doing)} ${dim(where)}`);
    }
    if (running.size > room) lines.push(dim(`${" ".repeat(11)}and ${running.size - room} more`));
    // With wrapping off, each line takes one row however wide its characters are.
    output.write(`${erase()}\u001b[?7l${lines.join("\n")}\n\u001b[?7h`);
    height = lines.length;
  }

  const timer = setInterval(draw, REDRAW_MS).unref();
  const clear = (): void => {
    if (height > 0) output.write(erase());
    height = 0;
  };
  return {
    clear,
    stop() {
      clearInterval(timer);
      clear();
    },
  };
}

function clip(text: string, room: number): string {
  if (room < 2) return "";
  return text.length > room ? `${text.slice(0, room - 1)}…` : text;
}

/**
 * Prints a line now and then, as CI systems end a job that stays silent for long. It also tells `announce` once of each
 * thing that a step has been working on for a second or two, which names a slow test without listing the quick ones.
 */
export function plainProgress(
  output: Output,
  state: ProgressState,
  announce: (line: string) => void,
): Progress {
  const reminder = setInterval(() => {
    const { finished, planned, running } = state;
    const oldest = [...running].slice(0, 3).map(([target, { since, working }]) => {
      const details = [formatDuration(Date.now() - since), ...working.slice(0, 3)];
      return printable(`${target} (${details.join(", ")})`);
    });
    const doing = oldest.length > 0 ? `running ${oldest.join(", ")}` : "waiting";
    output.write(`${finished.size}/${planned} done; ${doing}\n`);
  }, REMINDER_MS).unref();

  let timesSeen = new Map<string, number>();
  const lasting = setInterval(() => {
    const lines = [...state.running].flatMap(([target, { working }]) =>
      working.map((name) => `${printable(`${target}: running ${name}`)}\n`),
    );
    timesSeen = new Map(lines.map((line) => [line, (timesSeen.get(line) ?? 0) + 1]));
    for (const [line, times] of timesSeen) if (times === 2) announce(line);
  }, LASTING_MS).unref();
  return { clear: () => {}, stop: () => [reminder, lasting].forEach(clearInterval) };
}

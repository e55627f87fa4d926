import { formatDuration } from "../../core/durations.ts";
import type { DownloadDisplay } from "../../maven/command-line/context.ts";
import { note, stderr } from "./output.ts";
import { counted, printable } from "./text.ts";

const REDRAW_MS = 100;
const REMINDER_MS = 10_000;

/** Shows downloads on standard error: one live line on a terminal, else a line now and then. */
export class Downloads implements DownloadDisplay {
  readonly notices: string[] = [];
  private files = 0;
  private bytes = 0;
  private since = 0;
  private readonly active = new Set<{ readonly name: string }>();
  private timer: NodeJS.Timeout | undefined;
  private drawn = false;

  constructor(
    private readonly quiet: boolean,
    private readonly wanted: boolean,
  ) {}

  notice(message: string): void {
    if (this.quiet) return;
    this.notices.push(message);
    this.erase();
    note(message);
  }

  working(message: string): void {
    this.erase();
    if (!this.quiet) note(message);
  }

  downloading(name: string): (bytes: number | undefined) => void {
    if (this.quiet || !this.wanted) return () => {};
    this.since ||= Date.now();
    this.timer ??= setInterval(() => this.draw(), stderr.interactive ? REDRAW_MS : REMINDER_MS).unref();
    const download = { name };
    let seen = 0;
    this.active.add(download);
    return (bytes) => {
      if (bytes === undefined && this.active.delete(download)) this.files++;
      this.bytes += (bytes ?? seen) - seen;
      seen = bytes ?? seen;
    };
  }

  finish(): void {
    clearInterval(this.timer);
    this.erase();
    if (this.files > 0)
      stderr.write(`downloaded ${this.totals()} in ${formatDuration(Date.now() - this.since)}\n`);
    [this.timer, this.files, this.bytes, this.since] = [undefined, 0, 0, 0];
  }

  private totals(): string {
    const size =
      this.bytes < 1e6 ? `${Math.ceil(this.bytes / 1e3)} kB` : `${(this.bytes / 1e6).toFixed(1)} MB`;
    return `${counted(this.files, "file")}, ${size}`;
  }

  private draw(): void {
    const [oldest] = this.active;
    const line = `downloading: ${this.totals()}${oldest ? `; ${printable(oldest.name)}` : ""}`;
    this.drawn = stderr.interactive;
    stderr.write(this.drawn ? `\r${line.slice(0, stderr.size().columns - 1)}\u001b[K` : `${line}\n`);
  }

  private erase(): void {
    if (this.drawn) stderr.write("\r\u001b[K");
    this.drawn = false;
  }
}

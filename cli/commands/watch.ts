import { type ChildProcess, spawn } from "node:child_process";
import { EventEmitter, once } from "node:events";
import { dirname } from "node:path";
import type { Checkout } from "../../client/checkout.ts";
import { chooseFarm } from "../../client/farm-choice.ts";
import type { Footprint } from "../../client/plan/plan.ts";
import { displayPath } from "../../files/display-path.ts";
import { Hasher } from "../../files/hasher.ts";
import { UNRECORDED } from "../../files/input-recorder.ts";
import { distPath } from "../../files/install.ts";
import { statIfPresent } from "../../files/system.ts";
import { EXIT } from "../exit.ts";
import type { BuildOptions } from "../options.ts";
import { locateProject } from "../project-file.ts";
import { aborted, onInterrupt } from "../signals.ts";
import { stderr } from "../terminal/output.ts";
import { printable } from "../terminal/text.ts";
import { type PlanReport, WATCHED_VARIABLE, type WatchHint } from "../watch/channel.ts";
import { WatchScope } from "../watch/scope.ts";
import { Watcher } from "../watch/watcher.ts";

const NAMES_SHOWN = 3;

/**
 * Builds on each change, until interrupted. Each build is a process of its own, because a build file's modules, timers
 * and globals cannot be unloaded, and a crash in one must not end the watching.
 */
export async function watch(options: BuildOptions): Promise<number> {
  // An error in the farm's address, the project's place or the git revision ends the command, as no edit could fix it.
  chooseFarm(options);
  const { checkout } = locateProject(UNRECORDED, options);
  if (options.affected !== undefined)
    (await import("../../client/affected/git.ts")).changeSince(options.affected, dirname(checkout.buildFile));
  await new WatchLoop(checkout, onInterrupt()).run();
  // The terminal has echoed ^C, and the prompt should not follow it on the same line.
  if (stderr.interactive) stderr.write("\n");
  return EXIT.interrupted;
}

class WatchLoop {
  private readonly events = new EventEmitter();
  private readonly failed = new AbortController();
  private readonly watcher = new Watcher({
    changed: () => void this.events.emit("changed"),
    failed: (error) => this.failed.abort(error),
  });
  private readonly stopped: Promise<unknown>;
  private child: ChildProcess | undefined;
  private last: PlanReport | undefined;
  /** The content of each file that changed during the build before. */
  private rewritten = new Map<string, string>();

  constructor(
    private readonly checkout: Checkout,
    private readonly interrupted: AbortSignal,
  ) {
    this.stopped = Promise.race([aborted(interrupted), aborted(this.failed.signal)]);
    void this.stopped.then(() => (this.child?.kill("SIGINT"), this.events.emit("changed")));
  }

  async run(): Promise<void> {
    const { changed } = this.watcher;
    const goesOn = (): boolean => (this.failed.signal.throwIfAborted(), !this.interrupted.aborted);
    try {
      while (goesOn()) {
        await this.build();
        if (!goesOn()) return;
        if (changed.size === 0) {
          this.rewritten.clear();
          say("waiting for changes; Ctrl-C ends");
          await once(this.events, "changed");
          if (!goesOn()) return;
        }
        stderr.write("\n");
        say(`${listOf([...changed.keys()])} changed`);
        changed.clear();
      }
    } finally {
      this.watcher.close();
    }
  }

  private async build(): Promise<void> {
    const started = Date.now();
    const attached = this.checkout.attachedOutputs();
    const child = spawn(process.execPath, [distPath("bygg.cjs"), ...process.argv.slice(2)], {
      env: { ...process.env, [WATCHED_VARIABLE]: String(process.pid) },
      stdio: ["inherit", "inherit", "inherit", "ipc"],
    });
    let isPlanned = false;
    const hint: WatchHint = {};
    child.on("message", (report: PlanReport | WatchHint) => {
      if (!("footprint" in report)) return void Object.assign(hint, report);
      try {
        [this.last, isPlanned] = [report, true];
        this.watcher.scan(this.scopeOf(report.footprint), started);
        child.send("watching", () => {});
      } catch (error) {
        this.failed.abort(error);
      }
    });
    this.child = child;
    await once(child, "close");
    this.child = undefined;
    if (this.interrupted.aborted || this.failed.signal.aborted) return;
    const wasMaven = hint.buildFolders !== undefined;
    this.watcher.scan(isPlanned && !wasMaven ? undefined : this.scopeOf(this.wholeProject(hint)), started);
    const own = [...attached, ...this.checkout.attachedOutputs()];
    this.forgetOwnWrites(new Set(own.map(({ path }) => path)), wasMaven);
  }

  private scopeOf(footprint: Footprint): WatchScope {
    return new WatchScope({ ...footprint, outputs: [...footprint.outputs, this.checkout.home] });
  }

  /** After a build that could not be planned, or that real Maven ran, any file may matter. */
  private wholeProject(hint: WatchHint): Footprint {
    const { root: known, read: earlier = [], outputs: written = [] } = this.last?.footprint ?? {};
    const root = hint.root ?? known ?? dirname(this.checkout.buildFile);
    const read = hint.file === undefined ? earlier : [...earlier, hint.file];
    const { buildFolders } = hint;
    // Where bygg cannot read the POMs, the build folders are taken to have their usual name.
    const usual = buildFolders?.length === 0 ? ["**/target"] : [];
    const filters = [{ base: "", exclude: ["**/*.log", "**/.idea", ...usual] }];
    const outputs = [...written, ...(buildFolders ?? [])];
    return { root, read, listed: [], filters, outputs, isUnbounded: false };
  }

  private forgetOwnWrites(attached: ReadonlySet<string>, wasMaven: boolean): void {
    const { changed } = this.watcher;
    for (const [path, role] of changed) if (role === "possible" || attached.has(path)) changed.delete(path);
    if (!wasMaven && !this.last?.hasLocalSteps) return;
    // A local step may rewrite its own inputs each time, as a formatter does. Once they stay the same, that is no change.
    const hasher = new Hasher();
    const contentOf = (path: string): string => {
      const stats = statIfPresent(path);
      return stats?.isFile() ? hasher.digest(path, stats) : "";
    };
    const contents = new Map([...changed.keys()].map((path) => [path, contentOf(path)]));
    for (const [path, content] of contents) if (this.rewritten.get(path) === content) changed.delete(path);
    this.rewritten = contents;
  }
}

function say(text: string): void {
  stderr.write(`${stderr.colors.cyan("watch:")} ${printable(text)}\n`);
}

function listOf(paths: readonly string[]): string {
  const names = paths.slice(0, NAMES_SHOWN).map((path) => displayPath(path).replaceAll("\n", "\\n"));
  return names.join(", ") + (paths.length > NAMES_SHOWN ? ` and ${paths.length - NAMES_SHOWN} more` : "");
}

import { homedir, tmpdir } from "node:os";
import { posix } from "node:path";
import type { MavenEnvironment } from "./invocation.ts";
import { formatTimestamp } from "./job/timestamp.ts";
import { timeToken, VIRTUAL, VIRTUAL_BASE } from "./job/virtual.ts";
import type { ProjectContext } from "./model/interpolate.ts";
import type { ModelEnvironment } from "./model/model-source.ts";
import { userName } from "./system.ts";

const STARTED_AT = new Date();

/** Translates between this machine's paths, time and user and their stand-ins. Without a root it makes none. */
export class StandIns {
  private readonly root: string | undefined;
  private readonly real: Readonly<Record<string, string>>;

  constructor({ root, machine }: MavenEnvironment) {
    this.root = root;
    this.real = {
      [VIRTUAL.root]: root ?? "",
      [VIRTUAL.home]: homedir(),
      [VIRTUAL.jdk]: machine.javaHome ?? "/no-jdk",
      [VIRTUAL.tmp]: tmpdir(),
      [VIRTUAL.user]: userName(),
    };
  }

  /** The stand-in for a path. One outside the root keeps its position relative to the root, so a plan can detect it. */
  pathOf(real: string): string {
    return this.root === undefined ? real : posix.join(VIRTUAL.root, posix.relative(this.root, real));
  }

  projectContextOf(dir: string): ProjectContext {
    if (this.root === undefined) return { dir, timestamp: (format) => formatTimestamp(STARTED_AT, format) };
    return { dir: this.pathOf(dir), timestamp: timeToken };
  }

  /** Replaces the stand-ins in a text, except those for the time, with this machine's values. */
  reveal(text: string): string {
    if (!text.includes(VIRTUAL_BASE.slice(1))) return text;
    return Object.entries(this.real).reduce(
      (all, [virtual, real]) => all.replaceAll(virtual, () => real),
      text,
    );
  }

  /** Replaces the project's root with its stand-in, in a text that the user gave. */
  disguise(text: string): string {
    const { root } = this;
    if (root === undefined) return text;
    const parts = text.split(root);
    return parts.reduce((before, after) => {
      const isPath = /(^|[\s=,;:"']|:\/\/)$/.test(before) && /^($|[/\s,;:"'])/.test(after);
      return before + (isPath ? VIRTUAL.root : root) + after;
    });
  }

  /** Wraps an environment so that its answers hold stand-ins. */
  over(facts: ModelEnvironment): ModelEnvironment {
    if (this.root === undefined) return facts;
    const fixed = new Map([
      ["user.home", VIRTUAL.home],
      ["env.HOME", VIRTUAL.home],
      ["java.home", VIRTUAL.jdk],
      ["java.io.tmpdir", VIRTUAL.tmp],
      ["user.name", VIRTUAL.user],
    ]);
    const disguised = (text: string | undefined): string | undefined => text && this.disguise(text);
    return {
      user: (name) => disguised(facts.user(name)),
      system: (name) =>
        name === "env.JAVA_HOME"
          ? facts.system(name) && VIRTUAL.jdk
          : (fixed.get(name) ?? disguised(facts.system(name))),
      exists: (path) => facts.exists(this.reveal(path)),
    };
  }
}

import { homedir, tmpdir } from "node:os";
import { posix } from "node:path";
import type { MavenEnvironment } from "./invocation.ts";
import { formatTimestamp } from "./job/timestamp.ts";
import { timeToken, VIRTUAL, VIRTUAL_BASE } from "./job/virtual.ts";
import type { ProjectContext } from "./model/interpolate.ts";
import type { ModelEnvironment } from "./model/model-source.ts";
import { userName } from "./system.ts";

const STARTED_AT = new Date();

/** Between this machine's places, time and user and their stand-ins. Without a root it changes nothing. */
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

  /** A folder outside the root keeps its place beside it, so that a plan can tell how far it reaches. */
  pathOf(real: string): string {
    return this.root === undefined ? real : posix.join(VIRTUAL.root, posix.relative(this.root, real));
  }

  placeOf(dir: string): ProjectContext {
    if (this.root === undefined) return { dir, timestamp: (format) => formatTimestamp(STARTED_AT, format) };
    return { dir: this.pathOf(dir), timestamp: timeToken };
  }

  /** The text as Maven would have it on this machine, but for the time. */
  reveal(text: string): string {
    if (!text.includes(VIRTUAL_BASE.slice(1))) return text;
    return Object.entries(this.real).reduce(
      (all, [virtual, real]) => all.replaceAll(virtual, () => real),
      text,
    );
  }

  /** Hides the project's place in a text that the user gave. */
  disguise(text: string): string {
    const { root } = this;
    if (root === undefined) return text;
    const parts = text.split(root);
    return parts.reduce((before, after) => {
      const isPath = /(^|[\s=,;:"']|:\/\/)$/.test(before) && /^($|[/\s,;:"'])/.test(after);
      return before + (isPath ? VIRTUAL.root : root) + after;
    });
  }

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

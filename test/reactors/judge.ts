import * as fs from "node:fs";
import { join } from "node:path";
import { jarEntries } from "../support/maven/jar-entries.ts";
import { RandomReactor, type State } from "../support/maven/random-reactors.ts";
import { actorsOf } from "../support/maven/reactors/plan.ts";
import { type Outcome, realMaven, removeFolder, writeFiles } from "../support/maven/tools.ts";

/** A JDK that lacks a flag goes without it. */
const QUICK =
  "-XX:+IgnoreUnrecognizedVMOptions -XX:TieredStopAtLevel=1 -XX:+UseSerialGC -Xms256m -XX:-UsePerfData -XX:+UnlockDiagnosticVMOptions -XX:-BytecodeVerificationRemote";

export interface Built extends Outcome {
  /** The bytes of each entry of each jar, by `jar!entry`. A failed build has none. */
  entries: Map<string, Buffer>;
}

export async function withEntries(dir: string, outcome: Outcome): Promise<Built> {
  const entries = new Map<string, Buffer>();
  const paths = outcome.code === 0 ? fs.readdirSync(dir, { recursive: true, encoding: "utf8" }) : [];
  for (const jar of paths.filter((path) => /^\w+\/target\/[^/]+\.jar$/.test(path)))
    for (const [name, bytes] of await jarEntries(join(dir, jar))) entries.set(`${jar}!${name}`, bytes);
  return { ...outcome, entries };
}

/** One text for each way in which a build is not the expected one. */
export function differences(expected: Built, actual: Built): string[] {
  // A refusal, a fault of the farm or a hang is not Maven's failure.
  const allowed: unknown[] = expected.code === 0 ? [0] : [1, 3];
  if (!allowed.includes(actual.code))
    return [`exit status ${actual.code}, where ${expected.code} was expected`];
  const show = (name: string, bytes?: Buffer) =>
    !bytes
      ? "no entry"
      : name.endsWith(".class")
        ? `${bytes.length} bytes`
        : JSON.stringify(bytes.toString().slice(0, 400));
  return [...new Set([...expected.entries.keys(), ...actual.entries.keys()])].sort().flatMap((name) => {
    const [wanted, got] = [expected.entries.get(name), actual.entries.get(name)];
    return wanted && got?.equals(wanted)
      ? []
      : [`${name}\n    expected ${show(name, wanted)}\n    received ${show(name, got)}`];
  });
}

export type Judge = (dir: string, state: State) => Promise<Built>;

/** Real Maven in a fresh copy. One build fetches every plugin and archives its classes; the rest are offline. */
export async function startJudge(folder: string): Promise<Judge> {
  async function build(dir: string, { files, env }: State, flags: string[], option: string): Promise<Built> {
    removeFolder(dir);
    writeFiles(dir, files);
    const outcome = await realMaven.build(dir, ["verify", ...flags], {
      ...env,
      MAVEN_OPTS: `${QUICK} ${option}`,
    });
    if (outcome.code !== 0 && !outcome.output.includes("saw the marker"))
      throw new Error(`Maven failed in ${dir}, and not by a guard:\n${outcome.output}`);
    return withEntries(dir, outcome);
  }

  const archive = join(folder, "maven.jsa");
  await build(join(folder, "warm-up"), withEveryKind().next(), [], `-XX:ArchiveClassesAtExit=${archive}`);
  return (dir, state) => build(dir, state, ["--offline", "--quiet"], `-XX:SharedArchiveFile=${archive}`);
}

function withEveryKind(): RandomReactor {
  for (let number = 0; ; number++) {
    const reactor = new RandomReactor(0, number);
    if (new Set(actorsOf(reactor.plan).map(({ kind }) => kind)).size === 4) return reactor;
  }
}

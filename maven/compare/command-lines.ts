import { existsSync, realpathSync } from "node:fs";
import { dirname, isAbsolute, resolve } from "node:path";
import { isWithin } from "../../core/paths.ts";
import type { PomCommand } from "../command-line/context.ts";
import { argumentsFor, type Argv, findRealMaven } from "../fallback/real-maven.ts";
import { inPlace } from "../plain/paths.ts";
import { WATCHERS_OFF } from "../plugins/roles.ts";
import type { ProjectLayout } from "./layout.ts";
import type { Both } from "./sides.ts";

export interface CommandLine {
  readonly argv: Argv;
  readonly cwd: string;
  readonly env?: NodeJS.ProcessEnv;
}

/** Without this property, a failed test would hide the outcomes of all later modules. */
const ALL_TESTS = "maven.test.failure.ignore=true";

/** The user's command line, for each side. `inCopy` turns a path in the project into the same path in the copy. */
export async function commandLines(
  phases: Both<readonly string[]>,
  command: PomCommand,
  { root, pom, outputs }: ProjectLayout,
  inCopy: (path: string) => string,
): Promise<Both<CommandLine>> {
  const typedIn = realpathSync.native(command.directory);
  const startsInside =
    isWithin(typedIn, root) && !outputs.some((path) => isWithin(typedIn, resolve(root, path)));
  const moved = (path: string): string => inCopy(resolve(typedIn, path));
  const movedDefinition = (definition: string): string => {
    const [, name, value] = /^([^=]+)=(.+)$/s.exec(definition) ?? [];
    if (name === undefined || value === undefined) return definition;
    const path = resolve(typedIn, value);
    if (isAbsolute(value)) return isWithin(path, root) ? `${name}=${inCopy(path)}` : definition;
    if (startsInside && isWithin(path, root)) return definition;
    // Nothing says which properties are paths, so a value is one only if it looks like one and exists.
    const isPath = name === "maven.repo.local" || (value.includes("/") && existsSync(path));
    return isPath ? `${name}=${inCopy(path)}` : definition;
  };
  const argumentsWith = (file: string, words: readonly string[]): string[] =>
    argumentsFor({
      ...command,
      file: inCopy(file),
      settings: command.settings && moved(command.settings),
      toolchains: command.toolchains && moved(command.toolchains),
      define: [...(command.define ?? []).map(movedDefinition), ALL_TESTS],
      batchMode: true,
      // Its short form means a folder to bygg.
      strictChecksums: false,
    }).concat(command.strictChecksums ? ["--strict-checksums"] : [], words);

  const { mvn, settings } = await findRealMaven(command);
  const own = [
    ...(command.globalSettings ? ["-gs", moved(command.globalSettings)] : []),
    ...(command.globalToolchains ? ["-gt", moved(command.globalToolchains)] : []),
    ...(command.farm ? ["--farm", command.farm] : []),
    ...(command.jobs ? ["--jobs", String(command.jobs)] : []),
    ...(command.force ? ["--force"] : []),
    ...["--exec", command.exec, "--json"],
  ];
  const cwd = inCopy(startsInside ? typedIn : dirname(pom));
  // An extension must neither answer for Maven from a cache, nor report the comparison as a build.
  return {
    maven: {
      argv: [mvn, ...settings, ...argumentsWith(inPlace(pom), phases.maven)],
      cwd,
      env: { MAVEN_OPTS: [process.env.MAVEN_OPTS ?? [], WATCHERS_OFF].flat().join(" ") },
    },
    bygg: {
      argv: [process.execPath, process.argv[1] ?? "", ...own, ...argumentsWith(pom, phases.bygg)],
      cwd,
    },
  };
}

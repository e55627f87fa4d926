import { existsSync, realpathSync } from "node:fs";
import { dirname, isAbsolute, resolve } from "node:path";
import { isWithin } from "../../core/paths.ts";
import { inPlace } from "../../maven/plain/placing.ts";
import { argumentsFor, findRealMaven } from "../maven/real.ts";
import type { BuildOptions } from "../options.ts";
import type { Layout } from "./layout.ts";
import type { Both } from "./sides.ts";

export interface CommandLine {
  readonly argv: readonly [string, ...string[]];
  readonly cwd: string;
}

/** Without it, a failed test would hide the outcomes of all later modules. */
const ALL_TESTS = "maven.test.failure.ignore=true";

/** The user's command line, for each side. `staged` moves a path of the project into the copy. */
export async function commandLines(
  phases: readonly string[],
  options: BuildOptions,
  { root, pom, outputs }: Layout,
  staged: (path: string) => string,
): Promise<Both<CommandLine>> {
  const typedIn = realpathSync.native(options.directory);
  const startsInside =
    isWithin(typedIn, root) && !outputs.some((path) => isWithin(typedIn, resolve(root, path)));
  const moved = (path: string): string => staged(resolve(typedIn, path));
  const movedDefinition = (definition: string): string => {
    const [, name, value] = /^([^=]+)=(.+)$/s.exec(definition) ?? [];
    if (name === undefined || value === undefined) return definition;
    const path = resolve(typedIn, value);
    if (isAbsolute(value)) return isWithin(path, root) ? `${name}=${staged(path)}` : definition;
    if (startsInside && isWithin(path, root)) return definition;
    // Nothing says which properties are paths, so a value is one only if it looks like one and exists.
    const isPath = name === "maven.repo.local" || (value.includes("/") && existsSync(path));
    return isPath ? `${name}=${staged(path)}` : definition;
  };
  const argumentsWith = (file: string): string[] =>
    argumentsFor({
      ...options,
      file: staged(file),
      settings: options.settings && moved(options.settings),
      define: [...(options.define ?? []).map(movedDefinition), ALL_TESTS],
      batchMode: true,
      // Its short form means a folder to bygg.
      strictChecksums: false,
    }).concat(options.strictChecksums ? ["--strict-checksums"] : [], phases);

  const { mvn, settings } = await findRealMaven(options, dirname(pom));
  const own = [
    ...(options.globalSettings ? ["-gs", moved(options.globalSettings)] : []),
    ...(options.farm ? ["--farm", options.farm] : []),
    ...(options.jobs ? ["--jobs", String(options.jobs)] : []),
    ...(options.force ? ["--force"] : []),
    ...["--exec", options.exec, "--json"],
  ];
  const cwd = staged(startsInside ? typedIn : dirname(pom));
  return {
    maven: { argv: [mvn, ...settings, ...argumentsWith(inPlace(pom))], cwd },
    bygg: { argv: [process.execPath, process.argv[1] ?? "", ...own, ...argumentsWith(pom)], cwd },
  };
}

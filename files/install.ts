import { existsSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";

export interface BuildInfo {
  readonly version: string;
  /** A hash that changes with any change to bygg's code. */
  readonly code: string;
  /** A hash of the Java tools and the Maven steps. It is part of the key of every JVM step. */
  readonly jvmTools: string;
}

/** The package's folder is searched for, because this module runs both from the bundle and from its source. */
function findPackage(): string {
  let dir = import.meta.dirname;
  while (!existsSync(join(dir, "package.json")) && dir !== dirname(dir)) dir = dirname(dir);
  return dir;
}

const dist = join(findPackage(), "dist");
let info: BuildInfo | undefined;

/** The path of something that `npm run build` puts in dist/. */
export function distPath(...path: string[]): string {
  return join(dist, ...path);
}

export function buildInfo(): BuildInfo {
  return (info ??= JSON.parse(readFileSync(distPath("build.json"), "utf8")) as BuildInfo);
}

/** Imports an ES module. bygg's bundle runs as a script, which has no `import()` of its own. */
export function importModule(url: URL): Promise<unknown> {
  const load = createRequire(distPath("main.cjs"))("./import.cjs") as (url: string) => Promise<unknown>;
  return load(url.href);
}

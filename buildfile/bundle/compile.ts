import { readFileSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import * as esbuild from "esbuild";
import { type Digest, digestOf } from "../../core/digest.ts";
import { decodeText } from "../../core/text.ts";
import { displayPath } from "../../files/display-path.ts";
import { distPath } from "../../files/install.ts";
import { BuildFileError, TargetError } from "../definition.ts";
import { EXTENSIONS, packageFilesOf, searchPathsFor } from "./search-paths.ts";

export interface BundleRequest {
  /** A build file runs on this machine and can leave packages out. An action must take all its imports to a worker. */
  readonly kind: "config" | "action";
  readonly dir: string;
  /** A path or a package, as it would be imported from `dir`. */
  readonly entry: string;
}

interface Compiled {
  readonly code: Uint8Array;
  readonly read: ReadonlyMap<string, Digest>;
  readonly searched: ReadonlySet<string>;
}

const OWN = "bygg";
const OWN_FILES = new Map([
  ["bygg", "index.js"],
  ["bygg:runtime", "actions/runtime.js"],
]);
const SCRIPT = /\.[cm]?[jt]sx?$/;

/** Each file in a bundle gets its own values for these, so that imported modules can find files beside them. */
const LOCATIONS = {
  "import.meta.url": "$byggUrl",
  "import.meta.dirname": "$byggDir",
  "import.meta.filename": "$byggFile",
  __dirname: "$byggDir",
  __filename: "$byggFile",
};

export async function bundleModule(request: BundleRequest): Promise<Compiled> {
  const { kind, dir, entry } = request;
  const read = new Map<string, Digest>();
  const searched = new Set(searchPathsFor(entry, dir));
  const base = kind === "config" ? JSON.stringify(entry) : "import.meta.url";
  const options: esbuild.BuildOptions = {
    absWorkingDir: dir,
    outfile: join(dir, "bundle.mjs"),
    write: false,
    bundle: true,
    platform: "node",
    format: "esm",
    target: "node20",
    sourcemap: "inline",
    logLevel: "silent",
    resolveExtensions: EXTENSIONS,
    // A tsconfig.json lying above the project would differ between machines.
    tsconfigRaw: {},
    banner: {
      js: `import { createRequire as $byggRequire } from "node:module"; const require = $byggRequire(${base});`,
    },
    plugins: [{ name: OWN, setup: (build) => setUp(build, request, read, searched) }],
    ...(kind === "config" ? configOptions(request) : actionOptions(request)),
  };
  try {
    const { outputFiles } = await esbuild.build(options);
    return { code: outputFiles?.[0]?.contents ?? new Uint8Array(), read, searched };
  } catch (error) {
    const [first] = (error as Partial<esbuild.BuildFailure>).errors ?? [];
    throw first ? explain(first, request) : error;
  }
}

function configOptions({ dir, entry }: BundleRequest): esbuild.BuildOptions {
  return { entryPoints: [entry], define: LOCATIONS, sourceRoot: `${pathToFileURL(dir).href}/` };
}

/** These options must not name anything on this machine, as an action's bundle is part of a cache key. */
function actionOptions({ dir, entry }: BundleRequest): esbuild.BuildOptions {
  const contents = `import * as module from ${JSON.stringify(entry)};
import { runAction } from "bygg:runtime";
await runAction(module);`;
  return { stdin: { contents, resolveDir: dir, sourcefile: "bygg:entry" } };
}

function setUp(
  build: esbuild.PluginBuild,
  { kind }: BundleRequest,
  read: Map<string, Digest>,
  searched: Set<string>,
): void {
  // "bygg" is the running program's own API, so a project need not install it.
  build.onResolve({ filter: /^bygg(:runtime)?$/ }, ({ path, kind: how }) => {
    const file = OWN_FILES.get(path) ?? "";
    return kind === "config" ? external(distPath(file), how) : { path: file, namespace: OWN };
  });
  build.onLoad({ filter: /./, namespace: OWN }, ({ path }) => ({ contents: readFileSync(distPath(path)) }));

  build.onResolve({ filter: /./ }, async ({ path, resolveDir, importer, kind: how, pluginData }) => {
    if (pluginData === OWN) return undefined;
    for (const candidate of searchPathsFor(path, resolveDir)) searched.add(candidate);
    if (kind === "action" || /^[./]/.test(path)) return undefined;
    const found = await build.resolve(path, { resolveDir, importer, kind: how, pluginData: OWN });
    return /\/node_modules\/.*\.[cm]?js$/.test(found.path) ? external(found.path, how) : undefined;
  });

  build.onLoad({ filter: /./, namespace: "file" }, ({ path }) => {
    const bytes = readFileSync(path);
    read.set(path, digestOf(bytes));
    for (const file of packageFilesOf(dirname(path))) searched.add(file);
    const text = decodeText(bytes);
    if (!SCRIPT.test(path)) return { contents: text, loader: "default" };
    const script = text.replace(/^#!/, "//");
    return { contents: kind === "config" ? locationsFor(path, script) + script : script, loader: "default" };
  });
}

function external(path: string, how: esbuild.ImportKind): esbuild.OnResolveResult {
  return { path: how === "require-call" ? path : pathToFileURL(path).href, external: true };
}

/** Declares a file's LOCATIONS. The text goes on the file's first line, so that line numbers stay the same. */
function locationsFor(path: string, script: string): string {
  if (!/import\.meta|__dirname|__filename/.test(script)) return "";
  const [url, dir, file] = [pathToFileURL(path).href, dirname(path), path].map((text) =>
    JSON.stringify(text),
  );
  return `const $byggUrl = ${url}, $byggDir = ${dir}, $byggFile = ${file}; `;
}

function explain({ text, location }: esbuild.Message, { kind, dir, entry }: BundleRequest): Error {
  if (!location) return new BuildFileError(displayPath(resolve(dir, entry)), text);
  if (kind === "action" && location.file.endsWith("bygg:entry"))
    return new TargetError(`has the action ${JSON.stringify(entry)}, which is no file or installed package`);
  const added = /^const \$byggUrl = .*?\$byggFile = ".*?"; /.exec(location.lineText)?.[0].length ?? 0;
  const line = location.lineText.slice(added);
  const column = Math.max(0, location.column - added);
  const excerpt = line.length > 200 ? "" : `\n  ${line}\n  ${line.slice(0, column).replace(/\S/g, " ")}^`;
  return new BuildFileError(
    `${displayPath(resolve(dir, location.file))}:${location.line}:${column + 1}`,
    text + excerpt,
  );
}

import { execFile } from "node:child_process";
import { createHash } from "node:crypto";
import * as fs from "node:fs";
import { createRequire } from "node:module";
import { join, resolve } from "node:path";
import { promisify } from "node:util";
import * as esbuild from "esbuild";
import protobuf from "protobufjs";
import { BUILT_IN_MODULES } from "../buildfile/built-ins.ts";
import { buildFileJsonSchema } from "../buildfile/schema.ts";
import { messageOf } from "../core/errors.ts";
import type { BuildInfo } from "../files/install.ts";
import { POM_SCHEMAS } from "../maven/shorthand/editors/schemas.ts";
import { findJdk } from "../workers/jvm/jdk.ts";
import { ASM_JAR } from "../workers/jvm/launch.ts";
import { compileTools } from "../workers/jvm/tool-classes.ts";
import { obtainAsm, writeRelocated } from "./asm.ts";
import { requireDeclared } from "./declared.ts";
import { noticesFor } from "./notices.ts";

/* Builds dist/ from the sources, unless it already matches them. */

process.chdir(join(import.meta.dirname, ".."));

const SOURCES = [
  "core",
  "files",
  "proto",
  "backends",
  "services",
  "workers",
  "client",
  "maven",
  "buildfile",
  "cli",
  "dashboard",
  "scripts",
];

const manifest = JSON.parse(fs.readFileSync("package.json", "utf8")) as { readonly version: string };

/** Loaded on demand from node_modules. All else is bundled, because each file opened slows every start. */
const EXTERNAL = [
  "@aws-sdk/*",
  "@grpc/*",
  "@smithy/*",
  "bullmq",
  "esbuild",
  "ioredis",
  "minio",
  "pino",
  "prom-client",
];

const COMMON: esbuild.BuildOptions = {
  bundle: true,
  platform: "node",
  format: "esm",
  target: "node20",
  mainFields: ["module", "main"],
  logLevel: "warning",
};

function filesBelow(dir: string): string[] {
  const paths = fs.readdirSync(dir, { recursive: true, encoding: "utf8" }).map((name) => join(dir, name));
  return paths.filter((path) => fs.statSync(path).isFile()).sort();
}

function hashOfFiles(paths: readonly string[]): string {
  const hash = createHash("sha256");
  for (const path of paths) hash.update(`${path}\0`).update(fs.readFileSync(path)).update("\0");
  return hash.digest("hex").slice(0, 32);
}

/** The files that have code in some bundle. */
const bundled: string[] = [];

async function build(options: esbuild.BuildOptions): Promise<void> {
  const { metafile } = await esbuild.build({ ...options, metafile: true });
  for (const { inputs } of Object.values(metafile.outputs)) bundled.push(...Object.keys(inputs));
}

async function bundle(out: string): Promise<void> {
  await build({
    ...COMMON,
    format: "cjs",
    entryPoints: { bygg: "cli/launcher.ts", main: "cli/main.ts", spawner: "workers/step/spawner-main.ts" },
    outdir: out,
    outExtension: { ".js": ".cjs" },
    external: EXTERNAL,
    define: { "import.meta.dirname": "__dirname" },
    // Each import() then runs its part of the bundle when it is reached, and no sooner.
    supported: { "dynamic-import": false },
  });
  fs.writeFileSync(join(out, "import.cjs"), "module.exports = (url) => import(url);\n");
  fs.chmodSync(join(out, "bygg.cjs"), 0o755);

  await build({
    ...COMMON,
    entryPoints: {
      index: "buildfile/api/index.ts",
      "actions/runtime": "buildfile/actions/runtime.ts",
    },
    outdir: out,
  });
  for (const name of BUILT_IN_MODULES) {
    const contents = `import * as module from "./${name}.ts"; import { runAction } from "./runtime.ts"; await runAction(module);`;
    await build({
      ...COMMON,
      stdin: { contents, resolveDir: "buildfile/actions" },
      outfile: join(out, "actions", `${name}.mjs`),
    });
  }
}

/** For a browser, so an import of anything of Node's fails the build. */
async function bundleDashboard(out: string): Promise<void> {
  await build({
    entryPoints: {
      main: "dashboard/main.tsx",
      styles: "dashboard/styles/index.css",
      index: "dashboard/index.html",
      icon: "dashboard/icon.svg",
    },
    loader: { ".html": "copy", ".svg": "copy" },
    outdir: join(out, "dashboard"),
    bundle: true,
    minify: true,
    target: "es2023",
    logLevel: "warning",
  });
}

async function emitTypes(out: string): Promise<void> {
  const tsc = createRequire(import.meta.url).resolve("typescript/bin/tsc");
  const flags =
    "--ignoreConfig --declaration --emitDeclarationOnly --noCheck --allowImportingTsExtensions --rootDir .";
  const entry = "buildfile/api/index.ts";
  await promisify(execFile)(process.execPath, [
    tsc,
    ...flags.split(" "),
    "--outDir",
    join(out, "types"),
    entry,
  ]);
}

/**
 * Gathers the Java sources. In a rule's `java` folder, `bygg/` joins the tools that every warm JVM has. Each other folder
 * is an add-on, which is compiled on first use against the libraries that a build supplies.
 */
async function gatherJava(out: string): Promise<void> {
  const folders = [
    "workers/jvm/java",
    "maven/real/java",
    "maven/ide/java",
    ...fs.readdirSync("maven/rules").map((rule) => `maven/rules/${rule}/java`),
  ];
  for (const folder of folders.filter((path) => fs.existsSync(path))) {
    for (const name of fs.readdirSync(folder))
      fs.cpSync(join(folder, name), join(out, name === "bygg" ? "jvm" : "jvm-parts", name), {
        recursive: true,
      });
  }
  await writeRelocated(await obtainAsm(), join(out, "jvm", ASM_JAR));
}

/** Spares the first build of a Java project some seconds. Without a suitable JDK here, that build compiles the tools. */
async function compileJava(out: string): Promise<void> {
  const classes = resolve(out, "jvm-classes");
  try {
    const jdk = findJdk(process.env);
    if (jdk) await compileTools(jdk, join(out, "jvm"), classes);
  } catch (error) {
    fs.rmSync(classes, { recursive: true, force: true });
    console.error(`note: the Java tools will be compiled on first use: ${messageOf(error)}`);
  }
}

function compileProtos(out: string): void {
  const root = new protobuf.Root();
  root.resolvePath = (_, target) => (target.startsWith("google/protobuf/") ? target : join("proto", target));
  const names = filesBelow("proto").filter((path) => path.endsWith(".proto"));
  root.loadSync(names.map((path) => path.slice("proto/".length))).resolveAll();
  fs.writeFileSync(join(out, "protos.json"), JSON.stringify(root.toJSON()));
}

/** All that a JVM step runs, whatever folder or library it comes from, since that is part of the step's key. */
async function codeOfJvmSteps(): Promise<string[]> {
  const folders = ["workers/jvm", "workers/observe", "maven/job", "maven/step", "maven/rules"];
  const own = [...folders, "maven/java-tools"].flatMap(filesBelow);
  const { metafile } = await esbuild.build({
    ...COMMON,
    entryPoints: own.filter((path) => path.endsWith(".ts")),
    external: EXTERNAL,
    ...{ outdir: "unwritten", write: false, splitting: true, metafile: true },
  });
  // scripts/asm.ts has the checksum of ASM, and decides how it is relocated.
  return [...new Set([...own, "scripts/asm.ts", ...Object.keys(metafile.inputs)])].sort();
}

const code = hashOfFiles([...SOURCES.flatMap(filesBelow), "package.json", "package-lock.json"]);

if (!fs.existsSync("dist/build.json") || !fs.readFileSync("dist/build.json", "utf8").includes(code)) {
  const info: BuildInfo = { version: manifest.version, code, jvmTools: hashOfFiles(await codeOfJvmSteps()) };
  // Built aside and swapped in, so that a failed build leaves the last good one.
  fs.mkdirSync("node_modules/.cache", { recursive: true });
  const scratch = fs.mkdtempSync("node_modules/.cache/bygg-build-");
  const out = join(scratch, "dist");
  try {
    await gatherJava(out);
    await Promise.all([bundle(out), bundleDashboard(out), emitTypes(out), compileJava(out)]);
    compileProtos(out);
    requireDeclared(bundled, fs.readFileSync("package-lock.json", "utf8"));
    fs.writeFileSync(join(out, "THIRD-PARTY-NOTICES.txt"), noticesFor(bundled));
    fs.writeFileSync(join(out, "schema.json"), `${JSON.stringify(buildFileJsonSchema(), null, 2)}\n`);
    for (const { file, text } of Object.values(POM_SCHEMAS)) fs.writeFileSync(join(out, file), text());
    fs.writeFileSync(join(out, "build.json"), JSON.stringify(info));
    fs.rmSync("dist", { recursive: true, force: true });
    fs.cpSync(out, "dist", { recursive: true });
  } finally {
    fs.rmSync(scratch, { recursive: true, force: true });
  }
}

import * as fs from "node:fs";
import { join, relative } from "node:path";
import { StepError } from "../../../core/failure.ts";
import { matchInTime } from "../../../core/matching.ts";
import { isWithin, parentOf } from "../../../core/paths.ts";
import { ifPresent, statIfPresent } from "../../../files/system.ts";
import { TRUSTED } from "../../../workers/jvm/configs.ts";
import type { Jdk } from "../../../workers/jvm/jdk.ts";
import { type Entry, fileEntry, folderEntry, MODE, restamp, writeZip } from "../../../workers/jvm/zip.ts";
import { MAIN, withProperties } from "../../job/job.ts";
import type { JobContext, JobRunner } from "../../step/job-context.ts";
import { PlanMismatch } from "../../step/plan-mismatch.ts";
import { walk, type WalkEntry } from "../../step/walk.ts";
import { linkedFilesOf } from "../compiler/running/linked-files.ts";
import { compilePatterns } from "../patterns.ts";
import { MANIFEST_PATH, MODULE_DESCRIPTOR } from "./manifest-format.ts";
import {
  type AdoptOptions,
  FIXED_TIME,
  type MavenDescriptor,
  type PackOptions,
  parseOutputTime,
} from "./options.ts";
import { manifestBytes, manifestOf } from "./write-manifest.ts";

/** A zip file counts time in units of two seconds. */
const TICK_MS = 2000;

export const pack: JobRunner<PackOptions> = async (run) => {
  const { options, state, root, guard } = run;
  const { classes, classifier, manner } = options;
  const key = classifier === "" ? MAIN : `${classifier}.jar`;
  const earlier = state.artifact(key);
  await run.select((take) => {
    take.tree(classes);
    const pom = options.descriptor && (state.part("pomFile") ?? options.descriptor.pom);
    for (const file of [pom, options.manifest.file]) if (file !== undefined) take.tree(file);
  });
  const all = walk(classes, run, "keep");
  if (options.skipsIfEmpty && all.length === 0) return { code: 0 };
  if (options.guardsMain && earlier && earlier.file !== classes && run.has(earlier.file, "file"))
    throw new StepError(
      `an earlier goal has made the main artifact ${relative(root, earlier.file)}; give this jar a <classifier>`,
    );

  const chosen = matchInTime(() => {
    const isChosen = compilePatterns(options);
    return all.filter(({ name }) => isChosen(name));
  });
  const files = chosen.filter(({ kind }) => kind !== "folder").map(({ name }) => name);
  const ofJdk = new Map(Object.entries(propertiesOf(run.step.jdk)));
  const manifest = manifestOf(
    { ...options.manifest, file: options.manifest.file && guard.read(options.manifest.file) },
    files.some((name) => name.startsWith("META-INF/versions/")),
    (text) => valueOf(withProperties(text, (name) => ofJdk.get(name) ?? state.evaluated(name))),
    relative(root, options.manifest.file ?? ""),
  );
  const given = timeOf(run);
  const time = given === undefined ? Date.parse(FIXED_TIME) : given + (manner.roundsUp ? TICK_MS - 1 : 0);
  const keepsModes = given === undefined ? 0o777 : manner.keepsModes === "always" ? 0o755 : 0;
  const own = chosen.map((found) => entryOf(found, keepsModes));
  const described = options.descriptor ? describe(options.descriptor, run, keepsModes) : [];
  const entries = arrange(manifestBytes(manifest), [...own, ...described], manner.manifestFirst);

  const name =
    (options.followsModel ? state.part("finalName") : undefined) ??
    withProperties(options.finalName, state.evaluated);
  const file = join(options.output, `${name}${classifier && `-${classifier}`}.jar`);
  if (!isWithin(file, options.output)) throw new PlanMismatch(`the jar's name ${name} leaves its folder`);
  await writeZip(guard.clear(file), entries, {
    time,
    compress: options.compress ? "always" : "never",
    hasModes: true,
    tooLarge: "the jar would be larger than 4 GB; set the property bygg.delegate to jar",
  });
  if (manner.knowsModules && files.some((path) => MODULE_DESCRIPTOR.test(path))) {
    const code = await completeModule(run, file, manifest.mainClass, time);
    if (code !== 0) return { code };
  }
  return {
    code: 0,
    values: linkedFilesOf(run, key, file, manifest.classPath),
    change: {
      artifacts: { [key]: { type: classifier && options.type, extension: "jar", classifier, file } },
    },
  };
};

/** Makes a jar that a build file's own target has packed the module's main artifact, byte for byte. */
export const adopt: JobRunner<AdoptOptions> = async (run) => {
  const { options, guard } = run;
  await run.select((take) => take.tree(options.from));
  fs.copyFileSync(guard.read(options.from), guard.clear(options.file));
  const artifact = { type: "", extension: "jar", classifier: "", file: options.file };
  return { code: 0, change: { artifacts: { [MAIN]: artifact } } };
};

/** Maven treats a text that is only one unresolved `${name}` as absent. */
function valueOf(text: string): string | undefined {
  return /^\$\{[^}]*\}$/.test(text) ? undefined : text;
}

function propertiesOf({ home, version }: Jdk): Record<string, string> {
  const written = /^JAVA_VERSION="?([^"\s]+)/m.exec(
    ifPresent(() => fs.readFileSync(join(home, "release"), "utf8")) ?? "",
  );
  return {
    "java.version": written?.[1] ?? version,
    "java.specification.version": String(Number.parseInt(version)),
  };
}

function timeOf({ options: { timestamp = {} }, state }: JobContext<PackOptions>): number | undefined {
  const { text = "", property, otherwise } = timestamp;
  const set = property === undefined ? undefined : state.evaluated(property);
  const written = valueOf(withProperties(set ?? text, state.evaluated));
  const time = parseOutputTime(written) ?? parseOutputTime(otherwise);
  if (Number.isNaN(time)) throw new PlanMismatch(`the jar has the unusual output timestamp "${written}"`);
  return time;
}

/** `keepsModes` is a mask of the bits that are kept of a file's own mode. If it is 0, the file gets the default mode. */
function entryOf({ name, path, kind }: WalkEntry, keepsModes: number): Entry {
  if (kind === "folder") return folderEntry(name);
  if (kind === "link") return { name, mode: MODE.link, read: () => fs.readlinkSync(path, "buffer") };
  const mode = keepsModes === 0 ? MODE.file : fs.statSync(path).mode & (fs.constants.S_IFREG | keepsModes);
  return { name, mode, read: () => fs.readFileSync(path) };
}

/** Writes pom.properties in the build folder too, as the plugin does. */
function describe(
  descriptor: MavenDescriptor,
  { state, root, guard }: JobContext<PackOptions>,
  keepsModes: number,
): Entry[] {
  const { folder, propertiesFile, properties } = descriptor;
  const pom = state.part("pomFile") ?? descriptor.pom;
  if (!statIfPresent(pom)?.isFile())
    throw new PlanMismatch(`a goal has made ${relative(root, pom)} the POM, and that is no file`);
  fs.writeFileSync(guard.clear(propertiesFile), properties);
  return [
    entryOf({ name: `${folder}/pom.xml`, kind: "file", path: guard.read(pom) }, keepsModes),
    entryOf({ name: `${folder}/pom.properties`, kind: "file", path: guard.read(propertiesFile) }, keepsModes),
  ];
}

/** In the archiver's order: the manifest, all folders, all files. The first entry of a name wins. */
function arrange(manifest: Buffer, offered: readonly Entry[], manifestFirst: boolean): Entry[] {
  const head = [folderEntry(parentOf(MANIFEST_PATH)), fileEntry(MANIFEST_PATH, () => manifest)];
  const entries = new Map((manifestFirst ? head.toReversed() : head).map((entry) => [entry.name, entry]));
  const addFolder = (name: string): void => {
    if (name === "" || entries.has(`${name}/`)) return;
    addFolder(parentOf(name));
    entries.set(`${name}/`, folderEntry(name));
  };
  const files = offered.filter(({ mode }) => mode !== MODE.folder);
  for (const { name, mode } of offered) if (mode === MODE.folder) addFolder(name.slice(0, -1));
  for (const { name } of files) addFolder(parentOf(name));
  for (const file of files)
    if (!entries.has(file.name) && file.name.toUpperCase() !== MANIFEST_PATH) entries.set(file.name, file);
  return [...entries.values()];
}

/** The JDK's jar tool checks the descriptor, and adds the packages and the main class to it. */
async function completeModule(
  { step: { jvms, jdk, log, signal, stepDir }, root, options, guard }: JobContext<PackOptions>,
  file: string,
  mainClass: string | undefined,
  time: number,
): Promise<number> {
  const empty = fs.mkdtempSync(join(stepDir, "empty-"));
  const args = [
    ...["--update", "--file", file],
    ...(mainClass === undefined ? [] : ["--main-class", mainClass]),
    ...(options.compress ? [] : ["--no-compress"]),
    ...["-C", empty, "."],
  ];
  const job = { config: TRUSTED, className: "bygg.JdkJar", arguments: { args, root } };
  const code = await jvms.call(job, { jdk, name: "jar", log, signal });
  if (code !== 0) return code;
  // The tool dates what it rewrites by the clock, and only recent JDKs can be told otherwise.
  const bytes = fs.readFileSync(guard.write(file));
  restamp(bytes, time);
  fs.writeFileSync(guard.clear(file), bytes);
  return 0;
}

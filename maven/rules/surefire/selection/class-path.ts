import * as fs from "node:fs";
import { join } from "node:path";
import { LRUCache } from "lru-cache";
import { type Digest, digestOf } from "../../../../core/digest.ts";
import { below, isWithin, joinPath, parentOf } from "../../../../core/paths.ts";
import { type DirectoryNode, nodeAt } from "../../../../core/tree.ts";
import { lstatIfPresent, yieldToEventLoop } from "../../../../files/system.ts";
import { openZip } from "../../../../files/zip.ts";
import type { JobContext } from "../../../step/job-context.ts";
import type { TestOptions } from "../options.ts";
import { ClassIndex, classOfFile, type ClassPathEntry, FOLDER, type ProjectClass } from "./class-index.ts";
import { missingAmong, overridableIn, summarise } from "./summaries.ts";

/* Reads the project's part of the tests' class path, from the step's offer. */

const MOST_CLASSES = 100_000;
const MANIFEST = "META-INF/MANIFEST.MF";
const VERSIONED = /^META-INF\/versions\/(\d+)\/(.+)$/s;

type Contents = Pick<ClassPathEntry, "files" | "manifest">;
type Run = JobContext<TestOptions>;

const jars = new LRUCache<Digest, Contents>({
  maxSize: 500_000,
  sizeCalculation: ({ files }) => files.size + 1,
});

/** Returns the index of the project's classes, or why there can be none, as a clause for users. */
export async function indexClassPath(run: Run): Promise<ClassIndex | string> {
  const { options, root, step } = run;
  const all = [...new Set([...options.classpath, ...options.framework.added])];
  const entries: ClassPathEntry[] = [];
  for (const real of all.filter((path) => isWithin(path, root))) {
    const entry = await entryAt(run, below(root, real));
    if (!entry) return `${below(root, real)} is on the class path, and is or holds a link or an ignored file`;
    entries.push(entry);
  }
  const release = Number.parseInt(step.jdk.version);
  const found = new Map<string, Omit<ProjectClass, "summary">>();
  for (const entry of entries.toReversed())
    for (const [name, file] of classesIn(entry, release))
      found.set(name, { entry, file, digest: entry.files.get(file) as Digest });
  if (found.size > MOST_CLASSES) return `the class path has more than ${MOST_CLASSES} classes of the project`;

  const opened = new Map<ClassPathEntry, Map<string, () => Buffer>>();
  const read = async ({ entry, file }: Omit<ProjectClass, "summary">): Promise<Buffer> => {
    const place = join(root, entry.path);
    if (entry.form === "folder") return fs.readFileSync(run.guard.read(join(place, file)));
    if (!opened.has(entry)) opened.set(entry, await openZip(fs.readFileSync(run.guard.read(place))));
    return opened.get(entry)?.get(file)?.() as Buffer;
  };
  const summaries = await summarise(
    run,
    [...found.values()].map((one) => ({ digest: one.digest, read: () => read(one) })),
  );
  const classes = new Map<string, ProjectClass>();
  for (const [i, [name, one]] of [...found].entries()) {
    const summary = summaries[i];
    // A file that is no class, or is not where its name says, is only ever a resource.
    if (summary?.name === name) classes.set(name, { ...one, summary });
    else if (!summary && (await read(one)).subarray(0, 4).toString("hex") === "cafebabe")
      return `bygg cannot read ${joinPath(one.entry.path, one.file)}`;
  }
  const supertypes = new Set([...classes.values()].flatMap(({ summary }) => summary.supertypes));
  const foreign = [...supertypes].filter((name) => !classes.has(name));
  const libraries = all.filter((path) => isWithin(path, step.libraries.dir) && path.endsWith(".jar"));
  const overridable = await overridableIn(run, foreign, libraries);
  const named = new Set(foreign);
  for (const { summary } of classes.values())
    for (const name of summary.inCode) if (!classes.has(name)) named.add(name);
  return new ClassIndex(
    entries,
    classes,
    new Map(foreign.map((name, i) => [name, overridable[i] ?? null])),
    await missingAmong(run, [...named], libraries),
  );
}

async function entryAt({ step, root, guard }: Run, path: string): Promise<ClassPathEntry | undefined> {
  const node = nodeAt(step.reads.offer.tree, path);
  if (!node) return lstatIfPresent(join(root, path)) ? undefined : { path, form: "absent", files: new Map() };
  if (node.kind === "symlink") return undefined;
  if (node.kind === "directory") {
    const files = new Map<string, Digest | typeof FOLDER>();
    return addFiles(node, "", files) ? { path, form: "folder", files } : undefined;
  }
  const contents = jars.get(node.digest) ?? (await contentsOf(fs.readFileSync(guard.read(join(root, path)))));
  jars.set(node.digest, contents);
  return { path, form: "jar", ...contents };
}

/** Returns false if there is a link among them. */
function addFiles(
  { entries }: DirectoryNode,
  at: string,
  files: Map<string, Digest | typeof FOLDER>,
): boolean {
  for (const [name, node] of entries) {
    if (node.kind === "symlink") return false;
    files.set(joinPath(at, name), node.kind === "file" ? node.digest : FOLDER);
    if (node.kind === "directory" && !addFiles(node, joinPath(at, name), files)) return false;
  }
  return true;
}

async function contentsOf(jar: Buffer): Promise<Contents> {
  const files = new Map<string, Digest | typeof FOLDER>();
  const entries = await openZip(jar);
  for (const [name, read] of entries) {
    if (!name.endsWith("/")) files.set(name, digestOf(read()));
    for (let folder = parentOf(name); folder !== ""; folder = parentOf(folder)) files.set(folder, FOLDER);
    await yieldToEventLoop();
  }
  // A line that starts with a space continues the one before.
  const lines = entries
    .get(MANIFEST)?.()
    .toString()
    .replace(/\r?\n /g, "")
    .split(/\r?\n/);
  return { files, manifest: lines };
}

/** Maps each class's name to its file. A jar for several releases gives the latest that this JDK takes. */
function classesIn({ files, manifest = [] }: ClassPathEntry, release: number): Map<string, string> {
  const isVersioned = manifest.some((line) => /^Multi-Release: *true *$/i.test(line));
  const found = [...files].flatMap(([file, digest]) => {
    const [, version = "0", path = file] = (isVersioned && VERSIONED.exec(file)) || [];
    const isClass = digest !== FOLDER && path.endsWith(".class") && !path.startsWith("META-INF/");
    return isClass && Number(version) <= release ? [{ version: Number(version), path, file }] : [];
  });
  return new Map(
    found.sort((a, b) => a.version - b.version).map(({ path, file }) => [classOfFile(path), file]),
  );
}

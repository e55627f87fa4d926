import * as fs from "node:fs";
import { basename, dirname, resolve } from "node:path";
import { UsageError } from "../../core/errors.ts";
import { displayPath } from "../../files/display-path.ts";
import type { InputRecorder } from "../../files/input-recorder.ts";
import { lstatIfPresent, statIfPresent, writeAtomically } from "../../files/system.ts";
import { type Model, modulesOf } from "../model/types.ts";
import { JSON_POM, pomIn } from "../project/pom-file.ts";
import { shorten, type ShortFormat } from "../shorten/shorten.ts";
import { isJsonPom, parseBuildPom } from "../shorthand/read.ts";

/** A POM and its short form, which has another name if it becomes JSON. */
export interface Rewrite {
  readonly file: string;
  readonly target: string;
  readonly long: Buffer;
  readonly short: Buffer;
}

export function rewriteOf(file: string, format: ShortFormat): Rewrite {
  const long = fs.readFileSync(file);
  if (isJsonPom(file)) return { file, target: file, long, short: long };
  const target = format === "json" ? `${file.replace(/\.xml$/i, "")}.json` : file;
  return { file, target, long, short: shorten(long, displayPath(file), format) };
}

/** Throws if renaming these POMs would replace a file, or break a path in the project. */
export function checkRewrites(reader: InputRecorder, rewrites: readonly Rewrite[], top: string): void {
  const renamed = rewrites.filter(({ file, target }) => file !== target);
  const taken = renamed.find(({ target }) => lstatIfPresent(target));
  if (taken)
    throw new UsageError(
      `${displayPath(taken.target)} exists already; move it away, or leave out --format json`,
    );
  if (renamed.length > 0) refuseBrokenPaths(reader, top, new Set(renamed.map(({ file }) => file)));
}

export function applyRewrite({ file, target, short }: Rewrite): void {
  const { mode } = fs.statSync(file);
  writeAtomically(target, short);
  fs.chmodSync(target, mode);
  if (target !== file) fs.rmSync(file);
}

/** A folder leads to its pom.json, and so does a parent's path to pom.xml. Any other path would lead nowhere. */
function refuseBrokenPaths(reader: InputRecorder, top: string, renamed: ReadonlySet<string>): void {
  for (const [file, model] of declaredFrom(reader, top)) {
    const parent = model.parent?.relativePath;
    const mixins = [model, ...(model.profiles ?? [])]
      .flatMap((base) => base.mixins ?? [])
      .flatMap(({ path }) => path ?? []);
    const paths = [
      ...modulesOf(model),
      ...mixins,
      ...(parent && basename(parent) !== "pom.xml" ? [parent] : []),
    ];
    const broken = paths.find((path) => renamed.has(resolve(dirname(file), path)));
    if (broken !== undefined)
      throw new UsageError(
        `${displayPath(file)} names the file ${broken}, which would become JSON; name its folder, where ${JSON_POM} is found too`,
      );
  }
}

/** A POM and those of its modules, under any profile. No parent is needed, so no repository is asked. */
export function declaredFrom(reader: InputRecorder, top: string): Map<string, Model> {
  const models = new Map<string, Model>();
  const files = new Set([top]);
  for (const file of files) {
    const model = parseBuildPom(fs.readFileSync(file), displayPath(file), "mixin");
    models.set(file, model);
    for (const name of modulesOf(model)) {
      const path = resolve(dirname(file), name.replaceAll("\\", "/"));
      const pom = statIfPresent(path)?.isDirectory() ? pomIn(reader, path) : path;
      if (statIfPresent(pom)?.isFile()) files.add(fs.realpathSync.native(pom));
    }
  }
  return models;
}

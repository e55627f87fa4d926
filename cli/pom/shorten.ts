import * as fs from "node:fs";
import { basename, dirname, resolve } from "node:path";
import { UsageError } from "../../core/errors.ts";
import { xmlTextOf } from "../../maven/xml/parse.ts";
import { shown } from "../../files/shown.ts";
import { lstatIfPresent, statIfPresent, writeAtomically } from "../../files/system.ts";
import { type Model, modulesOf } from "../../maven/model/types.ts";
import { JSON_POM, pomIn } from "../../maven/project/pom-file.ts";
import { type Format, shorten } from "../../maven/shorten/shorten.ts";
import { isJsonPom, parseBuildPom } from "../../maven/shorthand/read.ts";
import { pomOf } from "../../client/project-file.ts";
import type { MavenFlags } from "../maven/flags.ts";
import { withProject } from "../maven/project.ts";
import type { ClientOptions } from "../options.ts";
import { note } from "../terminal/notes.ts";
import { stdout } from "../terminal/output.ts";
import { counted } from "../terminal/text.ts";

export interface ShortenOptions extends ClientOptions, MavenFlags {
  readonly write?: boolean;
  readonly format?: Format;
}

interface Rewrite {
  readonly file: string;
  readonly target: string;
  readonly long: Buffer;
  readonly short: Buffer;
}

/** Prints the short form of one POM, or rewrites it and those of its modules. */
export async function shortenPoms(options: ShortenOptions): Promise<void> {
  const { write, format = "xml", json } = options;
  const top = pomOf(options);
  const files = options.projects
    ? await withProject(options, "obey", async ({ modules = [] }) => modules.map(({ file }) => file))
    : write && !options.nonRecursive
      ? [...declaredFrom(top).keys()]
      : [top];
  if (files.length > 1 && !write && !json)
    throw new UsageError("--shorten prints one POM; choose one with -pl, or add --write or --json");
  const rewrites = files.map((file): Rewrite => {
    const long = fs.readFileSync(file);
    if (isJsonPom(file)) return { file, target: file, long, short: long };
    const target = format === "json" ? `${file.replace(/\.xml$/i, "")}.json` : file;
    return { file, target, long, short: shorten(long, shown(file), format) };
  });

  if (write)
    return replace(
      rewrites.filter(({ long, short }) => !long.equals(short)),
      top,
      options,
    );
  const texts = rewrites.map(({ target, short }) => [shown(target), xmlTextOf(short)]);
  stdout.write(json ? `${JSON.stringify(Object.fromEntries(texts))}\n` : (rewrites[0]?.short ?? ""));
}

function replace(rewrites: readonly Rewrite[], top: string, { json, quiet }: ShortenOptions): void {
  const renamed = rewrites.filter(({ file, target }) => file !== target);
  const taken = renamed.find(({ target }) => lstatIfPresent(target));
  if (taken)
    throw new UsageError(`${shown(taken.target)} exists already; move it away, or leave out --format json`);
  if (renamed.length > 0) refuseBrokenPaths(top, new Set(renamed.map(({ file }) => file)));

  for (const { file, target, long, short } of rewrites) {
    const { mode } = fs.statSync(file);
    writeAtomically(target, short);
    fs.chmodSync(target, mode);
    if (target !== file) fs.rmSync(file);
    const what =
      target === file ? `shortened ${shown(file)}` : `replaced ${shown(file)} with ${shown(target)}`;
    if (!json) stdout.write(`${what}: ${counted(linesIn(long), "line")} to ${linesIn(short)}\n`);
  }
  if (json) stdout.write(`${JSON.stringify({ written: rewrites.map(({ target }) => shown(target)) })}\n`);
  const remark =
    rewrites.length > 0
      ? "Maven and IDEs cannot read the short form; `bygg pom --write` makes plain POMs for them"
      : "there is nothing to shorten";
  if (!quiet) note(remark);
}

/** A folder leads to its pom.json, and so does a parent's path to pom.xml. Any other path would lead nowhere. */
function refuseBrokenPaths(top: string, renamed: ReadonlySet<string>): void {
  for (const [file, model] of declaredFrom(top)) {
    const parent = model.parent?.relativePath;
    const mixins = model.mixins?.flatMap(({ path }) => path ?? []) ?? [];
    const paths = [
      ...modulesOf(model),
      ...mixins,
      ...(parent && basename(parent) !== "pom.xml" ? [parent] : []),
    ];
    const broken = paths.find((path) => renamed.has(resolve(dirname(file), path)));
    if (broken !== undefined)
      throw new UsageError(
        `${shown(file)} names the file ${broken}, which would become JSON; name its folder, where ${JSON_POM} is found too`,
      );
  }
}

/** A POM and those of its modules, under any profile. No parent is needed, so no repository is asked. */
function declaredFrom(top: string): Map<string, Model> {
  const models = new Map<string, Model>();
  const files = new Set([top]);
  for (const file of files) {
    const model = parseBuildPom(fs.readFileSync(file), shown(file), "mixin");
    models.set(file, model);
    for (const name of modulesOf(model)) {
      const path = resolve(dirname(file), name.replaceAll("\\", "/"));
      const pom = statIfPresent(path)?.isDirectory() ? pomIn(path) : path;
      if (statIfPresent(pom)?.isFile()) files.add(fs.realpathSync.native(pom));
    }
  }
  return models;
}

function linesIn(bytes: Buffer): number {
  return xmlTextOf(bytes).trimEnd().split("\n").length;
}

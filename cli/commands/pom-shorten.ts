import { UsageError } from "../../core/errors.ts";
import { displayPath } from "../../files/display-path.ts";
import { UNRECORDED } from "../../files/input-recorder.ts";
import type { MavenFlags } from "../../maven/command-line/flags.ts";
import {
  applyRewrite,
  checkRewrites,
  declaredFrom,
  type Rewrite,
  rewriteOf,
} from "../../maven/pom-forms/rewrite.ts";
import type { ShortFormat } from "../../maven/shorten/shorten.ts";
import { xmlTextOf } from "../../maven/xml/parse.ts";
import { withProject } from "../maven/project.ts";
import type { ClientOptions } from "../options.ts";
import { pomOf } from "../project-file.ts";
import { note, printJson, stdout } from "../terminal/output.ts";
import { counted } from "../terminal/text.ts";

export interface ShortenOptions extends ClientOptions, MavenFlags {
  readonly write?: boolean;
  readonly format?: ShortFormat;
}

/** Prints the short form of one POM, or rewrites it and those of its modules. */
export async function shortenPoms(options: ShortenOptions): Promise<void> {
  const { write, format = "xml", json } = options;
  const top = pomOf(options);
  const files = options.projects
    ? await withProject(options, async ({ modules = [] }) => modules.map(({ file }) => file))
    : write && !options.nonRecursive
      ? [...declaredFrom(UNRECORDED, top).keys()]
      : [top];
  if (files.length > 1 && !write && !json)
    throw new UsageError("--shorten prints one POM; choose one with -pl, or add --write or --json");
  const rewrites = files.map((file) => rewriteOf(file, format));

  const changed = rewrites.filter(({ long, short }) => !long.equals(short));
  if (write) return replace(changed, top, options);
  const texts = rewrites.map(({ target, short }) => [displayPath(target), xmlTextOf(short)]);
  stdout.write(json ? `${JSON.stringify(Object.fromEntries(texts))}\n` : (rewrites[0]?.short ?? ""));
}

function replace(rewrites: readonly Rewrite[], top: string, { json, quiet }: ShortenOptions): void {
  checkRewrites(UNRECORDED, rewrites, top);
  for (const rewrite of rewrites) {
    const { file, target, long, short } = rewrite;
    applyRewrite(rewrite);
    const what =
      target === file
        ? `shortened ${displayPath(file)}`
        : `replaced ${displayPath(file)} with ${displayPath(target)}`;
    if (!json) stdout.write(`${what}: ${counted(linesIn(long), "line")} to ${linesIn(short)}\n`);
  }
  if (json) printJson({ written: rewrites.map(({ target }) => displayPath(target)) });
  const remark =
    rewrites.length > 0
      ? "Maven and IDEs cannot read the short form; `bygg pom --write` makes plain POMs for them"
      : "there is nothing to shorten";
  if (!quiet) note(remark);
}

function linesIn(bytes: Buffer): number {
  return xmlTextOf(bytes).trimEnd().split("\n").length;
}

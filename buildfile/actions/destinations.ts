import { mkdirSync } from "node:fs";
import { posix } from "node:path";
import { splitGlob } from "../../core/filter.ts";
import type { ActionContext } from "../api/types.ts";
import type { OptionsOf } from "../built-ins.ts";
import { PINNED_FOLDER } from "../pinned/place.ts";
import { ActionError } from "./error.ts";

export function filesOf({ inputs }: ActionContext, reference: string): readonly string[] {
  const input = Object.hasOwn(inputs, reference) ? inputs[reference] : undefined;
  if (!input) throw new ActionError(`"${reference}" is not among the inputs; add it to "inputs"`);
  return input.files;
}

/** Works out where `copy` and `template` put each input file in their one output, and makes the folders for them. */
export function destinationsOf(
  context: ActionContext<OptionsOf<"copy">>,
  references: readonly string[],
): { from: string; to: string }[] {
  const { base, flatten, folder } = context.options;
  const output = context.outputs[0] ?? "";
  const [first = ""] = references;
  if (references.length === 1 && !folder && base === undefined) {
    const [file] = filesOf(context, first);
    if (file !== undefined && isFileReference(first, filesOf(context, first)))
      return [{ from: file, to: output }];
  }

  mkdirSync(output, { recursive: true });
  const placed = new Map<string, string>();
  for (const reference of references) {
    const files = filesOf(context, reference);
    if (files.length === 0) console.log(`"${reference}" matches no file`);
    const alone = base === undefined && isFileReference(reference, files);
    for (const file of files) {
      const isPinned = file.startsWith(`${PINNED_FOLDER}/`);
      const inside = flatten || alone || isPinned ? posix.basename(file) : strip(file, base, reference);
      const to = posix.join(output, inside);
      const rival = placed.get(to) ?? file;
      if (rival !== file)
        throw new ActionError(`both ${rival} and ${file} would become ${to}; leave one out`);
      placed.set(to, file);
      mkdirSync(posix.dirname(to), { recursive: true });
    }
  }
  return [...placed].map(([to, from]) => ({ from, to }));
}

/** A glob counts as a set even if it matches one file, or a second match would change the output's layout. */
function isFileReference(reference: string, files: readonly string[]): boolean {
  const [file = ""] = files;
  return files.length === 1 && (file === posix.normalize(reference) || file.startsWith(`${PINNED_FOLDER}/`));
}

/** Without a base, a file keeps its path below the folder that its reference names. */
function strip(file: string, base: string | undefined, reference: string): string {
  const folder = base ?? /^scan:(.*?)(;regex=|$)/s.exec(reference)?.[1] ?? splitGlob(reference).base;
  const candidates = base === undefined ? [folder, "."] : [folder];
  const inside = candidates.map((dir) => posix.relative(dir, file)).find((path) => !/^\.\.(\/|$)/.test(path));
  if (inside) return inside;
  throw new ActionError(`${file} is not inside "${base ?? "."}"; set "base" to a folder that holds it`);
}

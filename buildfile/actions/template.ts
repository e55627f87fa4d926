import { readFileSync, statSync, writeFileSync } from "node:fs";
import { parseLines } from "dot-properties";
import { suggest } from "../../core/suggest.ts";
import { decodeText } from "../../core/text.ts";
import type { ActionContext, Json } from "../api/types.ts";
import type { OptionsOf } from "../built-ins.ts";
import { destinationsOf, filesOf } from "./destinations.ts";
import { ActionError } from "./error.ts";

type Options = OptionsOf<"template">;

export default function template(context: ActionContext<Options>): void {
  const { options } = context;
  const properties = options.properties ?? [];
  const read = (file: string): string => decodeText(readFileSync(file), options.encoding);
  const values = new Map<string, Json>([
    ...properties
      .flatMap((reference) => filesOf(context, reference))
      .map(read)
      .flatMap(parseProperties),
    ...Object.entries(context.values),
    ...Object.entries(options.values ?? {}),
  ]);
  const templates =
    options.from ??
    Object.keys(context.inputs).filter(
      (ref) => !properties.includes(ref) && filesOf(context, ref).length > 0,
    );
  for (const { from, to } of destinationsOf(context, templates)) {
    const text = fill(from, read(from), values, options);
    writeFileSync(to, text, { mode: statSync(from).mode });
  }
}

function parseProperties(text: string): [string, string][] {
  // The parser misreads a continued line that ends in a carriage return.
  const lines = parseLines(text.replace(/\r\n?/g, "\n"));
  return lines.filter((line): line is [string, string] => Array.isArray(line));
}

/** Fills in placeholders in a single pass, so that a value which looks like a placeholder stays as it is. */
function fill(file: string, text: string, values: ReadonlyMap<string, Json>, options: Options): string {
  const [open, close] = (options.delimiters ?? ["${", "}"]).map((mark) => mark.replace(/\W/g, "\\$&"));
  const placeholder = new RegExp(`(\\\\?)${open}([^\\s]{1,200}?)${close}`, "g");
  return text.replace(placeholder, (whole, escape: string, name: string, offset: number) => {
    if (escape) return whole.slice(1);
    const value = values.get(name);
    if (value !== undefined) return typeof value === "string" ? value : JSON.stringify(value);
    if (options.missing === "keep") return whole;
    const line = text.slice(0, offset).split(/\r\n?|\n/).length;
    const advice = suggest(name, values.keys()) || `; define it, or write \\${whole} to keep the text`;
    throw new ActionError(`${file}:${line}: there is no value "${name}"${advice}`);
  });
}

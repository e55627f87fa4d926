import type { Builder, CommonOptions, Json } from "./types.ts";

export interface FileRuleOptions extends CommonOptions {
  /** The files to read, as paths, globs or references with a scheme. */
  readonly from: string | readonly string[];
  /** The path of the output. */
  readonly to: string;
}

/** `to` is a file if `from` is the path of one file and `to` does not end in a slash; else a folder. */
export interface CopyOptions extends FileRuleOptions {
  /** Files keep their path relative to this folder. By default it is the folder that their reference names. */
  readonly base?: string;
  /** Puts every file directly in `to`. */
  readonly flatten?: boolean;
}

export interface ConcatOptions extends FileRuleOptions {
  readonly separator?: string;
  readonly header?: string;
  readonly footer?: string;
  /** Keeps every byte. Otherwise a file with a byte-order mark is rewritten as UTF-8 without one. */
  readonly binary?: boolean;
}

export interface TemplateOptions extends CopyOptions {
  /** `.properties` files of values. Later files win; dependencies' values override them, and `values` overrides all. */
  readonly properties?: string | readonly string[];
  readonly values?: Readonly<Record<string, string | number | boolean>>;
  /** The texts that open and close a placeholder. They are `["${", "}"]` by default. */
  readonly delimiters?: readonly [open: string, close: string];
  /** The encoding of files that are in neither Unicode nor Latin-1, such as `windows-1251`. */
  readonly encoding?: string;
  /** What to do with a placeholder that has no value. `fail` by default. */
  readonly missing?: "fail" | "keep";
}

/** Copies files. Returns the target's name. */
export function copy(b: Builder, name: string, options: CopyOptions): string {
  return fileRule(b, name, "copy", { ...options, ...folderOption(options) });
}

/** Joins files in the order given, and the files of one glob in the order of their paths. Returns the target's name. */
export function concat(b: Builder, name: string, options: ConcatOptions): string {
  return fileRule(b, name, "concat", options);
}

/** Copies text files, filling in each `${name}` placeholder. Returns the target's name. */
export function template(b: Builder, name: string, options: TemplateOptions): string {
  const properties = [options.properties ?? []].flat();
  const own = { ...options, ...folderOption(options), properties };
  return fileRule(b, name, "template", own, properties);
}

function folderOption({ to }: FileRuleOptions): { folder?: true } {
  return typeof to === "string" && to.endsWith("/") ? { folder: true } : {};
}

function fileRule(
  b: Builder,
  name: string,
  action: string,
  options: FileRuleOptions,
  alsoReads: readonly string[] = [],
): string {
  const { from, to, dependsOn, before, cacheable, timeout, platform, ...own } = options;
  if (!from || !to) throw new TypeError(`${action}(b, "${name}", …) needs both "from" and "to"`);
  const inputs = [from].flat();
  return b.target(name, {
    action: `bygg:${action}`,
    options: {
      from: inputs.filter((reference) => !reference.startsWith("!")),
      ...(own as Record<string, Json>),
    },
    inputs: [...inputs, ...alsoReads],
    outputs: [to],
    dependsOn,
    before,
    cacheable,
    timeout,
    platform,
  });
}

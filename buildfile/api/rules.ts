import type { Builder, CommonOptions, Json } from "./types.ts";

export interface FileRuleOptions extends CommonOptions {
  /** Paths, globs or schemes. */
  readonly from: string | readonly string[];
  /** The output. */
  readonly to: string;
}

/** `to` is a file if `from` is the path of one file and `to` does not end in a slash; else a folder. */
export interface CopyOptions extends FileRuleOptions {
  /** Files keep their path below this folder. By default, below the folder that their reference names. */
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
  /** `.properties` files. Later ones win, then the values of dependencies, then `values`. */
  readonly properties?: string | readonly string[];
  readonly values?: Readonly<Record<string, string | number | boolean>>;
  /** `["${", "}"]` by default. */
  readonly delimiters?: readonly [open: string, close: string];
  /** For files in neither Unicode nor Latin-1, such as `windows-1251`. */
  readonly encoding?: string;
  /** What to do with a placeholder that has no value. `fail` by default. */
  readonly missing?: "fail" | "keep";
}

/** Copies files. Returns the target's name. */
export function copy(b: Builder, name: string, options: CopyOptions): string {
  return fileRule(b, name, "copy", { ...options, ...folderOption(options) });
}

/** Joins files in the order named; those of one glob in the order of their paths. */
export function concat(b: Builder, name: string, options: ConcatOptions): string {
  return fileRule(b, name, "concat", options);
}

/** Copies text files, filling in `${name}`. */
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

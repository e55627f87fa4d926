import picomatch from "picomatch";

/** Selects files by their path. Globs are relative to the project's root, the regex to `base`. */
export interface Filter {
  readonly base: string;
  readonly glob?: string;
  readonly regex?: string;
  readonly exclude: readonly string[];
}

type Test = (path: string) => boolean;

/** `windows: false` keeps the backslash an escape on every system. */
export function compileGlob(globs: string | string[]): Test {
  return picomatch(globs, { dot: true, windows: false, nonegate: true });
}

/** Returns a test of whether the globs exclude a path, either directly or through a folder above it. */
export function compileExclusions(globs: readonly string[]): Test {
  if (globs.length === 0) return () => false;
  return compileGlob(globs.flatMap((glob) => [glob, `${glob}/**`]));
}

export function compileFilter(filter: Filter): Test {
  const glob = filter.glob === undefined ? undefined : compileGlob(filter.glob);
  const regex = filter.regex === undefined ? undefined : new RegExp(filter.regex);
  const excluded = compileExclusions(filter.exclude);
  const skip = filter.base === "" ? 0 : filter.base.length + 1;
  return (path) => (glob?.(path) ?? true) && (regex?.test(path.slice(skip)) ?? true) && !excluded(path);
}

/** Whether a filter is safe to match without a time limit. A glob with at most two stars cannot backtrack far. */
export function isQuickToMatch({ glob = "", regex, exclude }: Filter): boolean {
  const isPlain = (pattern: string): boolean =>
    /^[^*?([{|]*(\*+[^*?([{|]+)?(\*+[^*?([{|]*)?$/.test(pattern.replace(/\\./g, "_"));
  return (
    regex === undefined &&
    exclude.length <= 8 &&
    [glob, ...exclude].every((pattern) => pattern.length <= 1000 && isPlain(pattern))
  );
}

export function escapeGlob(path: string): string {
  return path.replace(/[\\*?[\]{}()!+@|]/g, "\\$&");
}

/** Splits a glob into its leading folders and the rest. A plain path has no rest. */
export function splitGlob(pattern: string): { base: string; rest: string } {
  const names = pattern.split("/");
  const first = names.findIndex((name) => /[*?[{]|[+@!]\(/.test(name.replace(/\\./g, "")));
  const plain = first < 0 ? names : names.slice(0, first);
  return { base: plain.join("/").replace(/\\(.)/g, "$1"), rest: names.slice(plain.length).join("/") };
}

/* Results go to standard output as Markdown, ready for docs/performance.md. Progress goes to standard error. */

export function heading(text: string): void {
  console.log(`\n## ${text}\n`);
}

/** Prints the head of a table, and returns the function that prints a row. */
export function table(...columns: readonly string[]): (...cells: readonly string[]) => void {
  const row = (...cells: readonly string[]): void => console.log(`| ${cells.join(" | ")} |`);
  row(...columns);
  console.log(`|${"---|".repeat(columns.length)}`);
  return row;
}

export function progress(text: string): void {
  if (process.stderr.isTTY || process.env.BENCH_VERBOSE) console.error(`… ${text}`);
}

export function duration(ms: number): string {
  return ms < 1000 ? `${ms.toFixed(ms < 10 ? 1 : 0)} ms` : `${(ms / 1000).toFixed(ms < 10_000 ? 2 : 1)} s`;
}

export function ratio(value: number): string {
  return value.toFixed(value < 10 ? 2 : 1);
}

export function percent(share: number): string {
  return `${(100 * share).toFixed(1)}%`;
}

export function verdict(isMet: boolean): string {
  return isMet ? "met" : "**missed**";
}

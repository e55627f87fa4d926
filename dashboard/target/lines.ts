const [ESCAPE, BELL] = ["\u001b", "\u0007"];
/** Matches terminal escape sequences: colours and cursor moves, titles and links, and the short forms. */
const COMMANDS = new RegExp(
  `${ESCAPE}(?:\\[[0-?]*[ -/]*[@-~]|\\][^${BELL}${ESCAPE}\\n]*(?:${BELL}|${ESCAPE}\\\\)|[ -/]*[0-~])`,
  "g",
);
/** A longer line is slow to lay out, so it goes on in the next row. */
const LONGEST_ROW = 2000;

/** A log's rows as a terminal would leave them, without colours. */
export function rowsOf(log: string): string[] {
  const lines = log.replace(COMMANDS, "").split("\n");
  if (lines.at(-1) === "") lines.pop();
  return lines.flatMap((line) => {
    // A progress meter writes its line again and again.
    const text = (line.split("\r").findLast(Boolean) ?? "").replace(/[^\P{Cc}\t]/gu, "\uFFFD");
    if (text.length <= LONGEST_ROW) return text;
    return Array.from({ length: Math.ceil(text.length / LONGEST_ROW) }, (_, i) =>
      text.slice(i * LONGEST_ROW, (i + 1) * LONGEST_ROW),
    );
  });
}

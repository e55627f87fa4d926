import { stripVTControlCharacters } from "node:util";
import type { TestCase } from "../../core/insight/answers.ts";

/* Finds the places that a build's failures are about, and words them as GitHub's workflow commands. */

export interface Annotation {
  readonly title: string;
  readonly message: string;
  /** As the compiler or the stack names it, so only its end may be the file's real path. */
  readonly file?: string;
  readonly line?: number;
  readonly column?: number;
}

/** The errors of javac, gcc and clang; of Maven's log; of tsc; and of kotlinc. */
const COMPILE_ERRORS = [
  /^(?<file>[^\s:][^:]*\.\w+):(?<line>\d+):(?:(?<column>\d+):)? (?:fatal )?error: (?<message>.+)/,
  /^\[ERROR\] (?<file>[^:]+\.\w+):\[(?<line>\d+)(?:,(?<column>\d+))?\] (?<message>.+)/,
  /^(?<file>[^\s(][^(]*\.\w+)\((?<line>\d+),(?<column>\d+)\): error (?<message>.+)/,
  /^(?:e:|\[ERROR\]) (?:file:\/\/)?(?<file>[^:]+\.kts?):(?<line>\d+):(?<column>\d+) (?<message>.+)/,
];
const LONGEST_LINE = 2000;
/** javac goes on with the source line, a caret, and details such as the missing symbol. */
const DETAIL = /^(\[ERROR\])? +(symbol|location|required|found|reason): /;
const MOST_TRACE_LINES = 15;

export function compileErrorsIn(log: string, target: string): Annotation[] {
  const lines = stripVTControlCharacters(log)
    .split(/\r?\n/)
    .map((line) => line.slice(0, LONGEST_LINE));
  const found: Annotation[] = [];
  for (const text of lines) {
    const { file, line, column, message } =
      COMPILE_ERRORS.map((pattern) => pattern.exec(text)?.groups).find(Boolean) ?? {};
    const last = found.at(-1);
    if (message !== undefined)
      found.push({ title: target, message, file, line: Number(line), column: Number(column) || undefined });
    else if (last && DETAIL.test(text) && last.message.length < LONGEST_LINE)
      found[found.length - 1] = {
        ...last,
        message: `${last.message}\n${text.replace("[ERROR]", "").trim()}`,
      };
  }
  // Maven's log has each error twice.
  return [
    ...new Map(found.map((one) => [`${one.file}:${one.line}:${one.message.split("\n")[0]}`, one])).values(),
  ];
}

/** A test is placed at the first frame of its stack that is in its own class. */
export function failedTest({ name, message, trace }: TestCase): Annotation {
  const frames = [
    ...(trace ?? "").matchAll(/^\s*at (?:[^\s(]*\/)?([\w.$]+)\.[^.\s(]+\(([^:()\n]+):(\d+)\)/gm),
  ];
  const outer = (frame: RegExpMatchArray): string => frame[1]!.replace(/\$.*/, "");
  const frame = frames.find((one) => name.startsWith(`${outer(one)}.`) || name.startsWith(`${outer(one)}$`));
  return {
    title: name,
    message: trace?.split("\n", MOST_TRACE_LINES).join("\n") ?? message ?? "the test failed",
    file: frame && [...outer(frame).split(".").slice(0, -1), frame[2]].join("/"),
    line: frame && Number(frame[3]),
  };
}

export function commandOf(
  level: "error" | "warning",
  { title, message, file, line, column }: Annotation,
): string {
  const escape = (text: string, special: RegExp): string => text.replace(special, encodeURIComponent);
  const place = file === undefined ? {} : { file, line, col: column };
  const properties = Object.entries({ ...place, title }).flatMap(([name, value]) =>
    value === undefined ? [] : `${name}=${escape(String(value), /[%\r\n:,]/g)}`,
  );
  return `::${level} ${properties.join(",")}::${escape(stripVTControlCharacters(message), /[%\r\n]/g)}\n`;
}

import { findNodeAtLocation, parseTree, printParseErrorCode, visit } from "jsonc-parser";

/* JSON as people write it: comments and trailing commas are fine, and a repeated key is not. */

const OPTIONS = { allowTrailingComma: true };
const MAX_DEPTH = 128;

export class JsonSyntaxError extends Error {
  constructor(
    readonly line: number,
    readonly column: number,
    message: string,
  ) {
    super(message);
  }
}

const ADVICE: Readonly<Record<string, string>> = {
  InvalidSymbol: "this is not JSON; names and strings need straight double quotes",
  PropertyNameExpected: "a field's name in double quotes is expected",
  ValueExpected: "a value is expected",
  ColonExpected: "a colon is expected",
  CommaExpected: "a comma is expected before this",
  CloseBraceExpected: "a closing } is expected",
  CloseBracketExpected: "a closing ] is expected",
  EndOfFileExpected: "the file should end here",
  UnexpectedEndOfString: "this string is not closed on its line; write a line break as \\n",
  InvalidEscapeCharacter: "this string has an unknown escape; write a backslash as \\\\",
  InvalidCharacter: "this string holds a control character; write a tab as \\t",
};

export function parseJsonText(text: string): unknown {
  const outermost: unknown[] = [];
  const open: (unknown[] | Record<string, unknown>)[] = [outermost];
  let key = "";
  const fail = (line: number, column: number, message: string): never => {
    throw new JsonSyntaxError(line + 1, column + 1, message);
  };
  const add = (value: unknown): void => {
    const holder = open.at(-1) ?? outermost;
    if (Array.isArray(holder)) holder.push(value);
    else if (key !== "__proto__") holder[key] = value;
    else Object.defineProperty(holder, key, { value, enumerable: true });
  };
  const enter = (holder: (typeof open)[number], line: number, column: number): void => {
    add(holder);
    if (open.push(holder) > MAX_DEPTH) fail(line, column, `nested more than ${MAX_DEPTH} levels deep`);
  };

  visit(
    text,
    {
      onObjectBegin: (_offset, _length, line, column) => enter({}, line, column),
      onArrayBegin: (_offset, _length, line, column) => enter([], line, column),
      onObjectEnd: () => void open.pop(),
      onArrayEnd: () => void open.pop(),
      onLiteralValue: add,
      onObjectProperty(name, _offset, _length, line, column) {
        if (Object.hasOwn(open.at(-1) ?? {}, name))
          fail(line, column, `${JSON.stringify(name)} is given twice; remove or rename one`);
        key = name;
      },
      onError(code, _offset, _length, line, column) {
        const name = printParseErrorCode(code);
        fail(line, column, ADVICE[name] ?? name.replace(/\B[A-Z]/g, " $&").toLowerCase());
      },
    },
    OPTIONS,
  );
  return outermost[0];
}

/** The line of the value at `path`, or of the nearest enclosing value if that one is absent. */
export function lineOf(text: string, path: readonly (string | number)[]): number {
  const tree = parseTree(text, [], OPTIONS);
  for (let length = path.length; tree && length > 0; length--) {
    const node = findNodeAtLocation(tree, path.slice(0, length));
    if (node) return text.slice(0, node.offset).split(/\r\n?|\n/).length;
  }
  return 1;
}

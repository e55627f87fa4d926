/* Finds the offsets of tags and comments in well-formed XML, which the parser does not keep. */

export interface TextSpan {
  readonly start: number;
  readonly end: number;
}

/** A comment, or an instruction such as `<?m2e ignore?>`. */
export interface XmlComment extends TextSpan {
  readonly text: string;
}

export interface Tag extends TextSpan {
  readonly name: string;
  /** Between the name and the end of the start tag, as written. */
  readonly attributes: string;
  /** Between its start and end tags. Absent for `<name/>`. */
  readonly inner?: TextSpan;
  readonly children: readonly Tag[];
}

/** Only ASCII has a meaning here, so this also finds its way through bytes that were read as Latin-1. */
const TOKEN = new RegExp(
  [
    /<!--(?<comment>.*?)-->/,
    /<\?(?<instruction>.*?)\?>/,
    /<!\[CDATA\[.*?\]\]>/,
    /<!DOCTYPE[^[>]*(?:\[.*?\][^>]*)?>/,
    /<(?<close>\/)[^>]*>/,
    /<(?<name>[^ \t\r\n/>]+)(?<attributes>(?:[^"'/>]|"[^"]*"|'[^']*')*)(?<empty>\/?)>/,
  ]
    .map(({ source }) => source)
    .join("|"),
  "gs",
);

export function scanMarkup(text: string): { root: Tag | undefined; comments: XmlComment[] } {
  const outermost: Tag[] = [];
  const open: { name: string; attributes: string; start: number; from: number; children: Tag[] }[] = [];
  const comments: XmlComment[] = [];
  const add = (tag: Tag): unknown => (open.at(-1)?.children ?? outermost).push(tag);
  for (const { 0: token, index: start, groups = {} } of text.matchAll(TOKEN)) {
    const { comment, instruction, close, name, attributes = "", empty }: Partial<typeof groups> = groups;
    const end = start + token.length;
    const closed = close && open.pop();
    if (closed) add({ ...closed, end, inner: { start: closed.from, end: start } });
    else if (name && empty) add({ name, attributes, start, end, children: [] });
    else if (name) open.push({ name, attributes, start, from: end, children: [] });
    else if (comment !== undefined) comments.push({ start, end, text: comment });
    else if (instruction && !/^xml\s/.test(instruction)) comments.push({ start, end, text: token });
  }
  return { root: outermost[0], comments };
}

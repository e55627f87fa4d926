import { isUtf8 } from "node:buffer";
import { commonLength } from "../../files/archive.ts";
import type { Detail } from "./findings.ts";
import { BENCHMARK_LIST, MANIFEST, type RuleName, rulesExplaining } from "./ignored.ts";
import { both, type Both, paired } from "./sides.ts";
import type { Period } from "./times.ts";

const LINES_SHOWN = 3;
const ATTRIBUTES_SHOWN = 10;
const WIDTH = 120;
const LEAD = 40;
/** A string cannot be much longer. */
const MAX_TEXT_BYTES = 256 << 20;

export interface ContentComparison {
  /** None if the files count as equal. */
  readonly details: readonly Detail[];
  /** Once for each line that a rule accounts for. */
  readonly ignored: readonly RuleName[];
}

/** How two files of unequal bytes differ. A class is searched like a text, as a constant may hold the time. */
export function compareContent(path: string, bytes: Both<Buffer>, periods: Both<Period>): ContentComparison {
  if (Math.max(bytes.maven.length, bytes.bygg.length) > MAX_TEXT_BYTES)
    return { details: [firstByte(bytes)], ignored: [] };
  const ignored: RuleName[] = [];
  const agree = ({ maven, bygg }: Both<string | undefined>): boolean => {
    if (maven === bygg) return true;
    if (maven === undefined || bygg === undefined) return false;
    const rules = rulesExplaining(path, { maven, bygg }, periods);
    ignored.push(...(rules ?? []));
    return rules !== undefined;
  };

  // Latin-1 keeps every byte apart, whatever the real encoding.
  const isManifest = MANIFEST.test(path);
  const lines = both((side) => {
    const text = bytes[side].toString("latin1");
    return (isManifest ? text.replace(/\r?\n /g, "") : text).split("\n");
  });
  if (BENCHMARK_LIST.test(path) && lines.maven.toSorted().join("\n") === lines.bygg.toSorted().join("\n"))
    return { details: [], ignored: ["benchmark-order"] };
  const attributes = isManifest
    ? paired(both((side) => attributesIn(lines[side]))).filter(([, pair]) => !agree(pair))
    : [];
  if (attributes.length > 0) {
    const details = attributes.slice(0, ATTRIBUTES_SHOWN).map(([at, pair]) => {
      const values = both((side) => pair[side]?.replace(/^[^:]*: ?/, ""));
      return excerpt(at, values);
    });
    return { details, ignored };
  }
  // A manifest with equal attributes may still differ in their order; its lines are counted afresh.
  ignored.length = 0;

  const isText = !bytes.maven.includes(0) && !bytes.bygg.includes(0);
  // After an added line all others are out of step, and say nothing.
  const most = isText && lines.maven.length === lines.bygg.length ? LINES_SHOWN : 1;
  const details: Detail[] = [];
  for (let i = 0; i < Math.max(lines.maven.length, lines.bygg.length) && details.length < most; i++) {
    const pair = both((side) => lines[side][i]);
    if (!agree(pair)) details.push(isText ? excerpt(`line ${i + 1}`, pair) : firstByte(bytes));
  }
  return { details, ignored };
}

/** Each attribute's line by its name, and that of its section if it is not in the first. */
function attributesIn(lines: readonly string[]): Map<string, string> {
  const attributes = new Map<string, string>();
  let section = "";
  for (const line of lines.map((text) => text.replace(/\r$/, ""))) {
    const [name = ""] = line.split(":", 1);
    if (name === "Name") section = ` of ${line.slice("Name: ".length)}`;
    if (line !== "") attributes.set(name + section, line);
  }
  return attributes;
}

function firstByte(bytes: Both<Buffer>): Detail {
  const at = `byte ${commonLength(bytes.maven, bytes.bygg)}`;
  return { at, ...both((side) => `${bytes[side].length} bytes in all`) };
}

/** Long lines are cut around the place where they part. */
function excerpt(at: string, raw: Both<string | undefined>): Detail {
  const texts = both((side) => {
    const line = raw[side];
    const bytes = Buffer.from(line ?? "", "latin1");
    return line && (isUtf8(bytes) ? bytes.toString() : line).replaceAll("\r", "\\r");
  });
  const common = commonLength(texts.maven ?? "", texts.bygg ?? "");
  const start = common < WIDTH - LEAD ? 0 : common - LEAD;
  const cut = (text: string): string =>
    (start > 0 ? "…" : "") + text.slice(start, start + WIDTH) + (text.length > start + WIDTH ? "…" : "");
  return { at, ...both((side) => texts[side] && cut(texts[side])) };
}

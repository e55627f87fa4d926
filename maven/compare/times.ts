import type { Both } from "./sides.ts";

/** When a build's results can have been made, in milliseconds since 1970. */
export interface Period {
  readonly from: number;
  readonly to: number;
}

/** Allows for the clocks of different machines, and for formats that round. */
const SLACK_MS = 2000;
const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];

// A .properties file escapes its colons.
const COLON = String.raw`\\?:`;
const CLOCK = String.raw`(?<hour>\d\d)${COLON}(?<minute>\d\d)(?:${COLON}(?<second>\d\d)(?:[.,]\d{1,9})?)?`;
const OFFSET = String.raw`(?<offset>Z|[+-]\d\d(?:(?:${COLON})?\d\d)?)`;
const ZONE = String.raw`(?:[A-Z]{2,5})?${OFFSET}?`;
const WEEKDAY = "(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)";
const MONTH = `(?<month>${MONTHS.join("|")})`;

const FORMATS = [
  String.raw`${WEEKDAY} ${MONTH} (?<day>\d\d) ${CLOCK} ${ZONE} (?<year>\d{4})`,
  String.raw`(?:${WEEKDAY}, )?(?<day>\d\d?) ${MONTH} (?<year>\d{4})(?:,? ${CLOCK}(?: ?${OFFSET})?)?`,
  String.raw`(?<year>\d{4})[-/.](?<month>\d\d)[-/.](?<day>\d\d)(?:[T _]${CLOCK}(?: ?${OFFSET})?)?`,
  String.raw`(?<day>\d\d)[-/.](?<month>\d\d)[-/.](?<year>\d{4})(?:[ @]+${CLOCK}(?: ?${OFFSET})?)?`,
  String.raw`(?<year>20\d\d)(?<month>\d\d)(?<day>\d\d)(?:[-._T]?(?<hour>\d\d)(?<minute>\d\d)(?:(?<second>\d\d)(?:\d{3})?)?)?`,
  String.raw`(?<epoch>\d{13}|\d{10})`,
].map((format) => new RegExp(String.raw`(?<!\d)${format}(?!\d)`, "g"));

type Fields = Partial<Record<string, string>>;

/** Replaces, on both sides, each pair of times that stand at the same place and lie in their builds' periods. */
export function maskRunTimes(texts: Both<string>, periods: Both<Period>): Both<string> {
  return FORMATS.reduce(({ maven, bygg }, format) => {
    const [inMaven = [], inBygg = []] = [maven, bygg].map((text) => [...text.matchAll(format)]);
    const isOfRun = inMaven.map(({ groups = {} }, i) => {
      const other = inBygg[i]?.groups;
      return other !== undefined && liesIn(groups, periods.maven) && liesIn(other, periods.bygg);
    });
    const masked = (text: string): string => {
      let i = 0;
      return text.replace(format, (time) => (isOfRun[i++] ? "<time>" : time));
    };
    return { maven: masked(maven), bygg: masked(bygg) };
  }, texts);
}

function liesIn(fields: Fields, { from, to }: Period): boolean {
  const precision = (fields.epoch ?? fields.second) ? 1000 : fields.minute ? 60_000 : 86_400_000;
  return readingsOf(fields).some((time) => time + precision > from - SLACK_MS && time <= to + SLACK_MS);
}

/** A time without an offset may be in UTC, as Maven's own are, or in this machine's zone. */
function readingsOf({ epoch, year, month = "", day, hour, minute, second, offset }: Fields): number[] {
  if (epoch) return [Number(epoch.padEnd(13, "0"))];
  const parts = [
    Number(year),
    MONTHS.includes(month) ? MONTHS.indexOf(month) : Number(month) - 1,
    Number(day),
    Number(hour ?? 0),
    Number(minute ?? 0),
    Number(second ?? 0),
  ] as const;
  const utc = Date.UTC(...parts);
  if (offset === undefined) return [utc, new Date(...parts).getTime()];
  const [hours = 0, minutes = 0] = offset.match(/\d\d/g)?.map(Number) ?? [];
  return [utc - (offset.startsWith("-") ? -1 : 1) * (hours * 60 + minutes) * 60_000];
}

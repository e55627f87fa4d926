import { childOf, isTrue } from "../../../xml/element.ts";
import { parseXml } from "../../../xml/parse.ts";
import { attributes, escaped } from "../../surefire/running/xml-text.ts";

/* The file failsafe-summary.xml, through which the goal `integration-test` tells `verify` how the tests went. */

const XSI = "http://www.w3.org/2001/XMLSchema-instance";
const SCHEMA = "https://maven.apache.org/surefire/maven-surefire-plugin/xsd/failsafe-summary.xsd";
const RESULT = { noTests: 254, failure: 255 };
const COUNTS = ["completed", "errors", "failures", "skipped", "flakes"] as const;

/** The real `verify` knows the death of a JVM by this start of the message. */
export const CRASH_PREFIX = "org.apache.maven.surefire.booter.SurefireBooterForkException: ";

export interface Summary extends Readonly<Record<(typeof COUNTS)[number], number>> {
  readonly isLate: boolean;
  /** What kept the tests from running to their end. */
  readonly message?: string;
}

export function summaryXml(summary: Summary, hasFlakes: boolean): string {
  const { completed, errors, failures, isLate, message } = summary;
  const hasFailed = errors + failures > 0 || message !== undefined;
  const result = completed === 0 ? RESULT.noTests : hasFailed ? RESULT.failure : "null";
  const head = attributes({
    "xmlns:xsi": XSI,
    "xsi:noNamespaceSchemaLocation": SCHEMA,
    result,
    timeout: String(isLate),
  });
  return [
    '<?xml version="1.0" encoding="UTF-8"?>',
    `<failsafe-summary${head}>`,
    ...COUNTS.filter((name) => hasFlakes || name !== "flakes").map(
      (name) => `    <${name}>${summary[name]}</${name}>`,
    ),
    message === undefined
      ? `    <failureMessage xsi:nil="true" xmlns:xsi="${XSI}"/>`
      : `    <failureMessage>${escaped(message)}</failureMessage>`,
    "</failsafe-summary>",
  ].join("\n");
}

/** Returns undefined if a count is missing or is no number. */
export function parseSummary(bytes: Buffer, file: string): Summary | undefined {
  const root = parseXml(bytes, file);
  const texts = COUNTS.map((name) => childOf(root, name)?.text || (name === "flakes" ? "0" : ""));
  if (!texts.every((text) => /^\d+$/.test(text))) return undefined;
  const [completed = 0, errors = 0, failures = 0, skipped = 0, flakes = 0] = texts.map(Number);
  const message = childOf(root, "failureMessage")?.text || undefined;
  return {
    completed,
    errors,
    failures,
    skipped,
    flakes,
    message,
    isLate: isTrue(root.attributes?.timeout, false),
  };
}

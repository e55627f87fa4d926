import { Parser } from "htmlparser2";
import type { TestCase } from "../../core/insight/answers.ts";
import { decoderOfXml } from "../../core/text.ts";

const LONGEST_MESSAGE = 2000;
/** A longer stack loses its middle, since its first cause comes last. */
const LONGEST_TRACE = 16_000;

/**
 * Reads a report in JUnit's XML format as a stream, so that its size costs no memory. Entities that the report
 * declares are never expanded. Resolves with whether the report was whole.
 */
export async function readCases(
  chunks: Iterable<Uint8Array> | AsyncIterable<Uint8Array>,
  onCase: (test: TestCase) => void,
): Promise<boolean> {
  let test: TestCase | undefined;
  let trace: { head: string; tail: string } | undefined;
  let isWhole = false;
  const parser = new Parser(
    {
      onopentag(tag, { classname, name, time, message }) {
        if (tag === "testcase") {
          const ms = Number(time?.replaceAll(",", time.includes(".") ? "" : ".")) * 1000 || 0;
          test = { name: [classname, name].filter(Boolean).join("."), outcome: "passed", ms };
        }
        if (!test || test.outcome === "failed") return;
        const isFailure = tag === "failure" || tag === "error";
        if (isFailure) trace = { head: "", tail: "" };
        if (isFailure || tag === "skipped")
          test = {
            ...test,
            outcome: isFailure ? "failed" : "skipped",
            message: message?.slice(0, LONGEST_MESSAGE),
          };
        if (tag === "flakyFailure" || tag === "flakyError") test = { ...test, isFlaky: true };
      },
      ontext(text) {
        if (!trace) return;
        const room = LONGEST_TRACE / 2 - trace.head.length;
        trace.head += text.slice(0, room);
        trace.tail = (trace.tail + text.slice(room)).slice(-LONGEST_TRACE / 2 - 1);
      },
      onclosetag(tag, isImplied) {
        if (test && trace && (tag === "failure" || tag === "error")) {
          const gap = trace.tail.length > LONGEST_TRACE / 2 ? "\n…\n" : "";
          test = { ...test, trace: (trace.head + gap + trace.tail).trim() || undefined };
          trace = undefined;
        }
        if (tag === "testcase" && test) test = void onCase(test);
        // The parser implies the end of `<a/>`, and also that of whatever is open when the text ends.
        if (/^testsuites?$/.test(tag)) isWhole = !isImplied || !hasEnded;
      },
    },
    { xmlMode: true },
  );
  let hasEnded = false;
  let decoder: ReturnType<typeof decoderOfXml> | undefined;
  for await (const chunk of chunks)
    parser.write((decoder ??= decoderOfXml(chunk)).decode(chunk, { stream: true }));
  hasEnded = true;
  parser.end();
  return isWhole;
}

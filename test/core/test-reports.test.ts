import fc from "fast-check";
import { expect, it } from "vitest";
import { readCases } from "../../services/insight/junit-xml.ts";

const REPORT = `<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE testsuite [<!ENTITY big "never expanded">]>
<testsuites><testsuite name="s">
  <testcase classname="a.Sum" name="größe &amp; &big;" time="1,234.5"/>
  <testcase classname="a.Sum" name="carries" time="0,25">
    <failure message="3 &lt; 4"><![CDATA[Boom: <!ENTITY x>
Caused by: </failure>]]></failure><system-out><![CDATA[<testcase name="printed"/>]]></system-out>
  </testcase>
  <testcase name="off"><skipped/></testcase>
  <testcase name="shaky"><flakyFailure message="once"><stackTrace>at</stackTrace></flakyFailure></testcase>
  <testcase name="bare"><error/></testcase>
</testsuite></testsuites>`;
const CASES = [
  { name: "a.Sum.größe & &big;", outcome: "passed", ms: 1_234_500 },
  {
    name: "a.Sum.carries",
    outcome: "failed",
    ms: 250,
    message: "3 < 4",
    trace: "Boom: <!ENTITY x>\nCaused by: </failure>",
  },
  { name: "off", outcome: "skipped", ms: 0 },
  { name: "shaky", outcome: "passed", ms: 0, isFlaky: true },
  { name: "bare", outcome: "failed", ms: 0 },
];

async function read(...chunks: Uint8Array[]) {
  const cases = [];
  return { isWhole: await readCases(chunks, (one) => cases.push(one)), cases };
}

it("reads a report in any encoding, wherever its chunks end", async () => {
  const forms = [
    Buffer.from(REPORT),
    Buffer.from(`\ufeff${REPORT}`),
    Buffer.from(`\ufeff${REPORT.replace("UTF-8", "UTF-16")}`, "utf16le"),
    Buffer.from(REPORT.replace("UTF-8", "ISO-8859-1"), "latin1"),
  ];
  await fc.assert(
    fc.asyncProperty(fc.constantFrom(...forms), fc.integer({ min: 100, max: 1500 }), async (bytes, at) => {
      expect(await read(bytes.subarray(0, at), bytes.subarray(at))).toEqual({ isWhole: true, cases: CASES });
    }),
    { seed: 1, numRuns: 300 },
  );
});

it("says that a report is cut off, and keeps both ends of a long stack", async () => {
  for (const cut of [
    "",
    "not XML",
    REPORT.slice(0, REPORT.indexOf('<testcase name="off"')),
    "<testsuites><testsuite/>",
  ])
    expect((await read(Buffer.from(cut))).isWhole, cut).toBe(false);
  expect(await read(Buffer.from("<testsuite/>"))).toEqual({ isWhole: true, cases: [] });
  const long = `<testsuite><testcase name="t"><error>first${"\n at x".repeat(1e5)}\nlast</error></testcase></testsuite>`;
  const [{ trace }] = (await read(Buffer.from(long))).cases;
  expect([trace.length < 17_000, trace]).toEqual([true, expect.stringMatching(/^first.*…\n.*last$/s)]);
});

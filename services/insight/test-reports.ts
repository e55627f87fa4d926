import type { BlobStore } from "../../core/backend.ts";
import { batchesOf, SMALL_BLOB_BYTES } from "../../core/blobs.ts";
import { type Digest, sizeOf } from "../../core/digest.ts";
import { lostBlobsIn } from "../../core/errors.ts";
import type { TestCase, TestFindings } from "../../core/insight/answers.ts";
import { isTestReport } from "../../core/test-reports.ts";
import { readCases } from "./junit-xml.ts";
import type { Leaf } from "./outputs.ts";

export interface Report {
  readonly path: string;
  readonly digest: Digest;
}

const MOST_TESTS = 2000;
const MOST_TRACES = 200;
const MOST_UNREAD = 20;
/** For all of one step's reports. The smaller ones are read first. */
const MOST_BYTES = 1 << 30;
const ORDER: readonly TestCase["outcome"][] = ["failed", "skipped", "passed"];

export function reportsAmong(outputs: readonly Leaf[]): Report[] {
  return outputs.flatMap(({ path, node }) =>
    node.kind === "file" && isTestReport(path) ? { path, digest: node.digest } : [],
  );
}

/** Counts all of the reports' tests, and lists those that `order` puts first. */
export async function readTests(
  reports: readonly Report[],
  blobs: BlobStore,
  order = (a: TestCase, b: TestCase): number => ORDER.indexOf(a.outcome) - ORDER.indexOf(b.outcome),
): Promise<TestFindings> {
  let tests: TestCase[] = [];
  const [testCounts, unread] = [{ run: 0, failed: 0, skipped: 0 }, new Set(reports)];
  const add = (test: TestCase): void => {
    testCounts.run++;
    if (test.outcome !== "passed") testCounts[test.outcome]++;
    tests.push(testCounts.failed > MOST_TRACES ? { ...test, trace: undefined } : test);
    if (tests.length === 2 * MOST_TESTS) tests = tests.sort(order).slice(0, MOST_TESTS);
  };
  const read = async (report: Report, chunks: Parameters<typeof readCases>[0] | undefined): Promise<void> => {
    try {
      if (chunks && (await readCases(chunks, add))) unread.delete(report);
    } catch (error) {
      if (!lostBlobsIn(error)) throw error;
    }
  };
  let room = MOST_BYTES;
  const bySize = reports.toSorted((a, b) => sizeOf(a.digest) - sizeOf(b.digest));
  const fitting = new Set(bySize.filter(({ digest }) => (room -= sizeOf(digest)) >= 0));
  const small = reports.filter((one) => fitting.has(one) && sizeOf(one.digest) <= SMALL_BLOB_BYTES);
  for (const batch of batchesOf(small, ({ digest }) => digest)) {
    const contents = await blobs.read(batch.map(({ digest }) => digest));
    for (const [i, report] of batch.entries()) await read(report, contents[i] && [contents[i]]);
  }
  for (const report of fitting)
    if (sizeOf(report.digest) > SMALL_BLOB_BYTES) await read(report, await blobs.readStream(report.digest));
  return {
    tests: tests.sort(order).slice(0, MOST_TESTS),
    testCounts,
    unreadReports: [...unread].slice(0, MOST_UNREAD).map(({ path }) => path),
  };
}

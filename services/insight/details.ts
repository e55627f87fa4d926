import { XMLParser } from "fast-xml-parser";
import type { BlobStore } from "../../core/backend.ts";
import { batchesOf, readOutputs, SMALL_BLOB_BYTES } from "../../core/blobs.ts";
import { sizeOf } from "../../core/digest.ts";
import { lostBlobsIn } from "../../core/errors.ts";
import { describeProgram } from "../../core/graph/graph.ts";
import type { FileListing, TargetDetails, TestCase } from "../../core/insight/answers.ts";
import { pathOfRead, splitRead } from "../../core/offer/reads.ts";
import { compareBytes } from "../../core/paths.ts";
import { decodeMixed } from "../../core/text.ts";
import { type FileNode, leavesOf, nodeAt, type NodeAtPath, type SymlinkNode } from "../../core/tree.ts";
import type { StepDescriber } from "./describer.ts";
import { type Replay, yieldIn } from "./replay.ts";

type Leaf = NodeAtPath<FileNode | SymlinkNode>;

const LIBRARY = "(library) ";
const MOST_LISTED = 2000;
const MOST_REPORTS = 500;
const LONGEST_MESSAGE = 2000;
const ORDER: readonly TestCase["outcome"][] = ["failed", "skipped", "passed"];

/** What the dashboard shows of a step, apart from why it ran. */
export async function detailsOf(replay: Replay, name: string): Promise<TargetDetails> {
  const { buildState, blobs } = replay;
  const [step, event, view] = [replay.step(name)?.step, buildState.finished.get(name), replay.view(name)];
  const made =
    event?.outputs &&
    (await readOutputs(blobs, yieldIn(event).outputs).catch((error: unknown) =>
      lostBlobsIn(error) ? undefined : Promise.reject(error as Error),
    ));
  const outputs = made?.flatMap(({ node, path }) => leavesOf(node, path));
  const describer = await replay.describerOf(name);
  const libraryName = step && view && describer.libraryNames(step.program, view.manifest);
  return {
    command: step && describeProgram(step.program),
    env: step?.env,
    platform: buildState.platforms[event?.platform ?? -1]?.platform,
    inputs:
      view &&
      listingOf([...leavesOf(view.tree), ...(await filesReadBy(replay, name))], describer, libraryName),
    outputs: outputs && listingOf(outputs, describer),
    tests: outputs && (await testsIn(outputs, blobs)),
  };
}

async function filesReadBy(replay: Replay, name: string): Promise<Leaf[]> {
  const [offered, set] = await Promise.all([replay.offer(name), replay.readSet(name)]);
  return (set?.reads ?? []).flatMap((read) => {
    const [[question, rest], path = ""] = [splitRead(read), pathOfRead(read)];
    const node = offered && nodeAt(offered.offer.tree, path);
    const isRead = /^(tree|files|whole)$/.test(question) || (question === "content" && node?.kind === "file");
    return node && isRead
      ? leavesOf(node, path).filter((leaf) => question !== "files" || leaf.path.endsWith(splitRead(rest)[0]))
      : [];
  });
}

function listingOf(
  leaves: readonly Leaf[],
  describer: StepDescriber,
  libraryName?: ReturnType<StepDescriber["libraryNames"]>,
): FileListing {
  const nameOf = ({ path, node }: Leaf): string =>
    describer.pathInProject(path) ??
    (node.kind === "file" ? LIBRARY + (libraryName?.(node) ?? node.digest) : path);
  const nodes = new Map(leaves.map((leaf) => [nameOf(leaf), leaf.node]));
  const isLast = (path: string): number => Number(path.startsWith(LIBRARY));
  const sorted = [...nodes].sort(([a], [b]) => isLast(a) - isLast(b) || compareBytes(a, b));
  const entries = sorted
    .slice(0, MOST_LISTED)
    .map(([path, node]) =>
      node.kind === "file"
        ? { path, size: sizeOf(node.digest), detail: node.digest }
        : { path, detail: node.target },
    );
  return { entries, total: nodes.size };
}

async function testsIn(outputs: readonly Leaf[], blobs: BlobStore): Promise<TestCase[] | undefined> {
  const reports = outputs.flatMap(({ path, node }) =>
    node.kind === "file" && /(^|\/)TEST-[^/]*\.xml$/.test(path) && sizeOf(node.digest) <= SMALL_BLOB_BYTES
      ? [node.digest]
      : [],
  );
  if (reports.length === 0) return undefined;
  const cases: TestCase[] = [];
  for (const batch of batchesOf(reports.slice(0, MOST_REPORTS), (digest) => digest))
    for (const bytes of await blobs.read(batch))
      for (const one of bytes ? casesIn(decodeMixed(bytes)) : []) cases.push(one);
  return cases.sort((a, b) => ORDER.indexOf(a.outcome) - ORDER.indexOf(b.outcome)).slice(0, MOST_LISTED);
}

type Element = Partial<
  Record<"testsuites" | "testsuite" | "testcase" | "failure" | "error" | "skipped", Element[]>
> &
  Partial<Record<"@_name" | "@_classname" | "@_time" | "@_message", string>>;

/** A report that cannot be read has no cases. */
function casesIn(xml: string): TestCase[] {
  const parser = new XMLParser({
    ignoreAttributes: false,
    htmlEntities: true,
    isArray: (_, __, ___, isAttribute) => !isAttribute,
  });
  const within = (element: Element): Element[] => [
    ...(element.testcase ?? []),
    ...[...(element.testsuites ?? []), ...(element.testsuite ?? [])].flatMap(within),
  ];
  try {
    return within(parser.parse(xml.includes("<!ENTITY") ? "" : xml) as Element).map((one) => {
      const [problem] = one.failure ?? one.error ?? one.skipped ?? [];
      return {
        name: [one["@_classname"], one["@_name"]].filter(Boolean).join("."),
        outcome: (one.failure ?? one.error) ? "failed" : one.skipped ? "skipped" : "passed",
        ms: Number(one["@_time"]) * 1000 || 0,
        message: problem?.["@_message"]?.slice(0, LONGEST_MESSAGE),
      };
    });
  } catch {
    return [];
  }
}

import { type Digest, sizeOf } from "../../core/digest.ts";
import { describeProgram } from "../../core/graph/graph.ts";
import type { FileListing, TargetDetails } from "../../core/insight/answers.ts";
import { pathOfRead, splitRead } from "../../core/offer/reads.ts";
import { compareBytes } from "../../core/paths.ts";

import { leavesOf, nodeAt } from "../../core/tree.ts";
import type { StepDescriber } from "./describer.ts";
import { type Leaf, outputsOf } from "./outputs.ts";
import type { Replay } from "./replay.ts";
import { readTests, reportsAmong } from "./test-reports.ts";
import { masked } from "./wording.ts";

const LIBRARY = "(library) ";
const MOST_LISTED = 2000;

/** What the dashboard shows of a step, apart from why it ran. */
export async function detailsOf(replay: Replay, name: string): Promise<TargetDetails> {
  const { buildState, blobs } = replay;
  const [step, event, view] = [replay.step(name)?.step, buildState.finished.get(name), replay.view(name)];
  const outputs = event && (await outputsOf(event, blobs));
  const reports = reportsAmong(outputs ?? []);
  const describer = await replay.describerOf(name);
  const libraryName = step && view && describer.libraryNames(step.program, view.manifest);
  return {
    command: step && describeProgram(step.program),
    env: step?.env && masked(step.env),
    platform: buildState.platforms[event?.platform ?? -1]?.platform,
    inputs:
      view &&
      listingOf([...leavesOf(view.tree), ...(await filesReadBy(replay, name))], describer, libraryName),
    outputs: outputs && listingOf(outputs, describer),
    ...(reports.length > 0 && (await readTests(reports, blobs))),
  };
}

/** Finds one of a step's outputs by the path that `detailsOf` lists. */
export async function outputAt(replay: Replay, name: string, path: string): Promise<Digest | undefined> {
  const [event, describer] = [replay.finished(name), await replay.describerOf(name)];
  const outputs = event && (await outputsOf(event, replay.blobs));
  const node = outputs?.findLast((leaf) => describer.pathInProject(leaf.path) === path)?.node;
  return node?.kind === "file" ? node.digest : undefined;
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

import { isUtf8 } from "node:buffer";
import type { BlobStore } from "../core/backend.ts";
import { type Digest, sizeOf } from "../core/digest.ts";
import { describeFailure } from "../core/failure.ts";
import { loadProducts } from "../core/graph/products.ts";
import type { BuildState } from "../core/insight/build-state.ts";
import { PROJECT_DIR } from "../core/step.ts";
import { changesIn, overlay, type TreeNode } from "../core/tree.ts";
import { type ArchiveEntries, commonLength, haveSameOrder, openArchive } from "../files/archive.ts";
import { readWhole } from "../services/insight/records.ts";
import { yieldIn } from "../services/insight/replay.ts";
import { describeJson, jsonChanges, listed, shown } from "../services/insight/wording.ts";
import type { Nondeterminism } from "./events.ts";
import type { SequenceSupport } from "./request.ts";

const STEP_FOLDER = `.tmp/${PROJECT_DIR}`;
const MOST_NAMED = 30;
const MOST_READ_BYTES = 256 << 20;
const MOST_NESTING = 4;

/** The steps whose second run made other outputs than their first, each with the differences. */
export async function findNondeterminism(
  { finished, repeated }: BuildState,
  blobs: BlobStore,
  support: SequenceSupport,
): Promise<Nondeterminism[]> {
  const found: Nondeterminism[] = [];
  for (const { target, failure, outputs = [], values } of repeated.values()) {
    const event = finished.get(target);
    if (!event) continue;
    const differences: string[] = [];
    const all = failure
      ? [`its second run failed: ${describeFailure(failure)}`]
      : between({ ...yieldIn(event), adds: undefined }, { outputs, values }, blobs, support);
    for await (const text of all)
      if (differences.push(differences.length < MOST_NAMED ? text : "and more") > MOST_NAMED) break;
    if (differences.length > 0) found.push({ target, differences });
  }
  return found;
}

type RunOutputs = Parameters<typeof loadProducts>[0];

async function* between(
  first: RunOutputs,
  second: RunOutputs,
  blobs: BlobStore,
  support: SequenceSupport,
): AsyncGenerator<string> {
  if (JSON.stringify([first.outputs, first.values]) === JSON.stringify([second.outputs, second.values]))
    return;
  const [{ provided: one }, { provided: two }] = await Promise.all([
    loadProducts(first, blobs),
    loadProducts(second, blobs),
  ]);
  const read = async (digest: Digest): Promise<Buffer | undefined> =>
    sizeOf(digest) <= MOST_READ_BYTES ? readWhole(blobs, digest) : undefined;
  const seen = new Set<string>();
  for (const { path: place, before, after } of changesIn(overlay(one.files), overlay(two.files))) {
    const path = support.pathToCompare(place);
    if (path === undefined || seen.has(path)) continue;
    seen.add(path);
    if (before?.kind !== "file" || after?.kind !== "file" || before.digest === after.digest) {
      yield `${path}: ${describeOtherChange(before, after)}`;
      continue;
    }
    const [a, b] = [await read(before.digest), await read(after.digest)];
    yield* a && b ? inContent(path, a, b, 0) : [`${path}: its content differs`];
  }
  for (const change of jsonChanges(one.values, two.values))
    yield `the value ${change.path} ${describeJson(change)}`;
}

function describeOtherChange(before: TreeNode | undefined, after: TreeNode | undefined): string {
  if (!before || !after) return `only the ${before ? "first" : "second"} run made it`;
  if (before.kind !== after.kind) return `it is a ${before.kind}, and then a ${after.kind}`;
  return before.kind === "file" ? "its mode differs" : "the link's target differs";
}

async function* inContent(path: string, a: Buffer, b: Buffer, depth: number): AsyncGenerator<string, void> {
  const one = depth < MOST_NESTING ? await openArchive(path, a) : undefined;
  const two = one && (await openArchive(path, b));
  let isExplained = false;
  for await (const text of one && two ? inArchives(path, one, two, depth) : [])
    yield ((isExplained = true), text);
  if (isExplained) return;
  if (a.includes(STEP_FOLDER) && b.includes(STEP_FOLDER))
    return void (yield `${path}: it holds the path of the step's folder, which only a sandbox keeps the same; for cc, add -ffile-prefix-map=$PWD=.`);
  if (!isUtf8(a) || !isUtf8(b) || a.includes(0))
    return void (yield `${path}: its bytes differ from offset ${commonLength(a, b)}`);
  const [old = [], now = []] = [a, b].map((bytes) => bytes.toString().split("\n"));
  const line = commonLength(old, now);
  yield `${path}: line ${line + 1} is ${shown(old[line])}, and then ${shown(now[line])}`;
}

async function* inArchives(
  path: string,
  one: ArchiveEntries,
  two: ArchiveEntries,
  depth: number,
): AsyncGenerator<string, void> {
  const redated: string[] = [];
  for (const name of new Set([...one.keys(), ...two.keys()])) {
    const [first, second, inner] = [one.get(name), two.get(name), `${path}!/${name}`];
    if (!first || !second) {
      yield `${inner}: only the ${first ? "first" : "second"} run made it`;
      continue;
    }
    const [a, b] = [first.read(), second.read()];
    if (!a.equals(b)) yield* inContent(inner, a, b, depth + 1);
    if (first.traits !== second.traits) yield `${inner}: it is ${first.traits}, and then ${second.traits}`;
    if (first.time !== second.time) redated.push(name);
  }
  if (redated.length > 0) yield `${path}: the times of its entries differ: ${listed(redated)}`;
  if (!haveSameOrder(one, two)) yield `${path}: the order of its entries differs`;
}

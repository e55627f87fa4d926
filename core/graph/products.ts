import type { BlobStore } from "../backend.ts";
import { readOne, readOutputs } from "../blobs.ts";
import { type Digest, sizeOf } from "../digest.ts";
import { StepError } from "../failure.ts";
import { below, isWithin, joinPath, resolvePath } from "../paths.ts";
import type { ActionOutput, ActionResult } from "../reapi/result.ts";
import { REPORT_VALUE, reportIn, type StepReport } from "../report.ts";
import {
  type JsonObject,
  MAX_TARGETS_BYTES,
  MAX_VALUES_BYTES,
  PROJECT_DIR,
  STEP_DIR,
  TARGETS_FILE,
  VALUES_FILE,
} from "../step.ts";
import { parseValues } from "../values.ts";
import type { Target } from "./graph.ts";
import type { Provided } from "./inputs.ts";

/** What a step produced, by digest: its outputs, the values that it published and the targets that it added. */
export interface StepProducts {
  /** The declared and attached outputs, with paths from the project's root. */
  readonly outputs: readonly ActionOutput[];
  readonly values?: Digest;
  readonly adds?: Digest;
}

/** A step's outputs with their trees, values and report fetched from the store. */
export interface LoadedProducts extends StepProducts {
  readonly provided: Provided;
  readonly report: StepReport | undefined;
  /** The targets that the step adds, as it wrote them. */
  readonly added: Uint8Array | undefined;
}

/** Translates an action's result into the graph's terms, and fetches what the step's dependents need of it. */
export async function loadResult(
  target: Target,
  result: ActionResult,
  blobs: BlobStore,
): Promise<LoadedProducts> {
  return loadProducts(stepProductsOf(target, result), blobs);
}

export function stepProductsOf(target: Target, result: ActionResult): StepProducts {
  const workingDirectory = joinPath(PROJECT_DIR, below(target.root, target.dir));
  const outputs: ActionOutput[] = [];
  const own = new Map<string, Digest>();
  for (const output of result.outputs) {
    const path = resolvePath(workingDirectory, output.path) ?? "";
    if (isWithin(path, PROJECT_DIR))
      outputs.push({ ...output, path: joinPath(target.root, below(PROJECT_DIR, path)) });
    else if (isWithin(path, STEP_DIR) && output.kind === "file")
      own.set(below(STEP_DIR, path), output.digest);
    else throw new StepError(`its result names ${JSON.stringify(output.path)}, which is outside the project`);
  }
  return { outputs, values: own.get(VALUES_FILE), adds: own.get(TARGETS_FILE) };
}

export async function loadProducts(produced: StepProducts, blobs: BlobStore): Promise<LoadedProducts> {
  const read = async (
    digest: Digest | undefined,
    name: string,
    limit: number,
  ): Promise<Uint8Array | undefined> => {
    if (digest && sizeOf(digest) > limit) throw new StepError(`its ${name} is larger than ${limit} bytes`);
    return digest && readOne(blobs, digest);
  };
  const [files, written, added] = await Promise.all([
    readOutputs(blobs, produced.outputs),
    read(produced.values, VALUES_FILE, MAX_VALUES_BYTES),
    read(produced.adds, TARGETS_FILE, MAX_TARGETS_BYTES),
  ]);
  const { [REPORT_VALUE]: report, ...values }: JsonObject = written ? parseValues(written) : {};
  return { ...produced, provided: { files, values }, report: reportIn(report), added };
}

import * as z from "zod/mini";
import type { BlobStore } from "../backend.ts";
import type { Digest } from "../digest.ts";
import { digest } from "../graph/decode.ts";
import { json } from "../graph/fields.ts";
import type { StepProducts } from "../graph/products.ts";
import { decodeTree } from "../reapi/directory.ts";
import { REPORT_VALUE, reportIn, type StepReport } from "../report.ts";
import { decodeJson } from "../schema.ts";
import type { JsonObject } from "../step.ts";
import { decodeText } from "../text.ts";
import type { DirectoryNode } from "../tree.ts";
import { parseValues } from "../values.ts";
import { DecodedBlobs } from "./decoded-blobs.ts";
import type { StoredBase, StoredLayer, StoredOffer } from "./messages.ts";
import { layerOf, type Offer, type OfferLayer, OUTPUT_DIR } from "./offer.ts";

/* Loads an offer from its stored form. That form names blobs which the store has anyway, so it costs no upload. */

export interface OfferedValues {
  readonly values: JsonObject;
  readonly withheld: readonly string[];
}

export interface LoadedLayer extends OfferLayer, Pick<StoredLayer, "position" | "isPrivate"> {
  readonly report: StepReport | undefined;
}

const offeredValues = z.object({ values: z.record(z.string(), json), withheld: z.array(z.string()) });
const storedOffer = z.object({
  files: digest,
  values: digest,
  layers: z.array(
    z.object({
      position: z.int(),
      tree: z.optional(digest),
      values: z.optional(digest),
      isPrivate: z.optional(z.boolean()),
    }),
  ),
});

const trees = new DecodedBlobs(decodeTree);
const published = new DecodedBlobs(parseValues);
const offered = new DecodedBlobs((bytes) =>
  decodeJson(offeredValues, decodeText(bytes), "an offer's values"),
);

/** Loads an offer without its layers. On the user's own machine, `own` supplies the withheld values. */
export async function loadBase(blobs: BlobStore, stored: StoredBase, own: JsonObject = {}): Promise<Offer> {
  const [[tree], [table]] = await Promise.all([
    trees.read(blobs, [stored.files]),
    offered.read(blobs, [stored.values]),
  ]);
  const { values, withheld } = table as OfferedValues;
  return {
    tree: tree as DirectoryNode,
    values: new Map(Object.entries({ ...own, ...values })),
    withheld: new Set(withheld),
  };
}

export async function loadLayers(blobs: BlobStore, stored: readonly StoredLayer[]): Promise<LoadedLayer[]> {
  const digestsOf = (part: "tree" | "values"): Digest[] => stored.flatMap((layer) => layer[part] ?? []);
  const [outputs, tables] = await Promise.all([
    trees.read(blobs, digestsOf("tree")),
    published.read(blobs, digestsOf("values")),
  ]);
  let [nextOutput, nextTable] = [0, 0];
  return stored.map(({ position, isPrivate, ...parts }) => {
    const { [REPORT_VALUE]: written, ...values }: JsonObject = (parts.values && tables[nextTable++]) ?? {};
    const report = reportIn(written);
    return { ...layerOf(parts.tree && outputs[nextOutput++], values, report), position, isPrivate, report };
  });
}

export function decodeOffer(bytes: Uint8Array): StoredOffer {
  return decodeJson(storedOffer, decodeText(bytes), "an offer");
}

/** Returns the stored form of a step's layer. The outputs' paths are from the project's root. */
export function storedLayerOf(
  position: number,
  { outputs, values }: StepProducts,
  isPrivate?: boolean,
): StoredLayer {
  const output = outputs.find(({ path }) => path === OUTPUT_DIR);
  return { position, tree: output?.kind === "directory" ? output.tree : undefined, values, isPrivate };
}

import * as z from "zod/mini";
import { type Digest, isDigest } from "../digest.ts";
import { isPath } from "../paths.ts";
import type { StringMap } from "../reapi/action.ts";
import { decodeJson } from "../schema.ts";
import { environment, json, platform, targetName, text, timeout, tool, unicode, word } from "./fields.ts";
import type { Graph } from "./graph.ts";

export const MAX_GRAPH_BYTES = 128 << 20;

export const digest = z.custom<Digest>(isDigest, "is not a digest");
const path = unicode.check(
  z.refine(isPath, { error: "is not a normalised path within the project", abort: true }),
);
const innerPath = path.check(z.minLength(1, { abort: true }));
const flag = z.optional(z.boolean());

const source = z.discriminatedUnion("kind", [
  z.object({ kind: z.literal("file"), path: innerPath, digest, executable: z.boolean() }),
  z.object({ kind: z.literal("symlink"), path: innerPath, target: word }),
  z.object({ kind: z.literal("directory"), path }),
]);

const filter = z.object({
  base: path,
  glob: z.optional(word),
  regex: z.optional(text),
  exclude: z.array(word),
});
const edge = { ref: text, target: targetName };
const input = z.discriminatedUnion("kind", [
  z.object({ kind: z.literal("sources"), ref: text, set: z.int(), ordered: flag }),
  z.object({ kind: z.literal("output"), ...edge, path: innerPath, at: path, filter: z.optional(filter) }),
  z.object({ kind: z.literal("values"), ...edge, names: z.optional(z.array(z.string())), optional: flag }),
  z.object({ kind: z.literal("target"), ...edge }),
  z.object({ kind: z.literal("after"), target: targetName }),
]);

const program = z.discriminatedUnion("kind", [
  z.object({ kind: z.literal("command"), argv: z.array(text).check(z.minLength(1, { abort: true })) }),
  z.object({
    kind: z.literal("module"),
    code: digest,
    export: text,
    options: json,
    pure: z.boolean(),
    label: text,
  }),
  z.object({ kind: z.literal("jvm"), tool: word, options: json, label: z.optional(text) }),
  z.object({ kind: z.literal("job"), type: word, version: z.int(), options: json, label: text }),
]);

const step = z.object({
  program,
  env: environment,
  timeout,
  // JSON has no undefined, so no value here is.
  platform: platform as z.ZodMiniType<StringMap>,
  tools: z.array(tool),
  jdks: z.optional(z.array(z.object({ version: text, identity: text, isExact: z.optional(z.boolean()) }))),
  network: z.boolean(),
  cacheable: z.boolean(),
  local: z.boolean(),
  evicts: z.boolean(),
});

const sequence = z.object({
  files: digest,
  values: digest,
  steps: z.array(targetName),
  guards: z.array(
    z.object({ reads: z.array(text), from: z.int(), to: z.int(), choice: z.optional(text), reason: text }),
  ),
});

const graph: z.ZodMiniType<Graph> = z.object({
  sources: z.array(z.array(source)),
  targets: z.array(
    z.object({
      name: z.string().check(z.minLength(1, { abort: true })),
      root: path,
      dir: path,
      inputs: z.array(input),
      outputs: z.array(innerPath),
      intermediate: flag,
      reported: flag,
      step: z.optional(step),
      cost: z.optional(z.number().check(z.gte(0, { abort: true }))),
      refresh: flag,
    }),
  ),
  sequences: z.optional(z.array(sequence)),
});

/** Parses a submitted graph and checks its shape. Its meaning is checked in check.ts. */
export function decodeGraph(bytes: Uint8Array): Graph {
  return decodeJson(graph, new TextDecoder().decode(bytes), "the graph");
}

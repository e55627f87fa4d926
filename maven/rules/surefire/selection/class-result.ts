import * as z from "zod/mini";
import { digest } from "../../../../core/graph/decode.ts";
import { type Data, flag, text, texts } from "../../../job/schema.ts";

/* What one test class gave, in a form that holds no real path. It is stored in the cache, and sent by a part to its step. */

/** A file, folder or link that the class left in the project, or a path that it deleted. */
const outputSchema = z.discriminatedUnion("kind", [
  z.object({
    kind: z.literal("file"),
    path: text,
    digest,
    executable: flag,
    mode: z.optional(z.int()),
    /** It has stand-ins in place of real paths. */
    isLocated: z.optional(flag),
  }),
  z.object({ kind: z.literal("symlink"), path: text, target: text }),
  z.object({ kind: z.enum(["directory", "removed"]), path: text }),
]);
export type ClassOutput = Data<typeof outputSchema>;

/** For each class, the probes that were set in each method, counted from the method's first. */
const probesSchema = z.array(z.tuple([text, z.array(z.tuple([text, z.array(z.int())]))]));
export type MethodProbes = Data<typeof probesSchema>;

const coverageSchema = z.object({
  /** JaCoCo's file, and whether it adds to what is there. */
  file: text,
  appends: flag,
  methods: probesSchema,
  /** The data of classes whose probes cannot be told apart by method: name, checksum, number of probes, those set. */
  whole: z.array(z.tuple([text, text, z.int(), z.array(z.int())])),
  /** The probes that an earlier class may have set in this one's stead. */
  borrowed: probesSchema,
});
export type ClassCoverage = Data<typeof coverageSchema>;

/** A property, setting, static field or file that a class left changed: its name, its value, and the methods that set it. */
const leftoverSchema = z.tuple([text, text, texts]);
export type Leftover = Data<typeof leftoverSchema>;

export const classRecordSchema = z.object({
  name: text,
  ms: z.number(),
  cpuMs: z.number(),
  /** The labels of the tests that failed. */
  failed: texts,
  isComplete: flag,
  journal: digest,
  /** Short forms of the answers to its reads, by which a later miss is explained. */
  answers: digest,
  outputs: z.array(outputSchema),
  coverage: z.optional(coverageSchema),
  /** What it left changed, and what it found so of the things that it uses. See interference.ts. */
  leaves: z.array(leftoverSchema),
  found: z.array(leftoverSchema),
  uses: texts,
  /** Those of its methods that set a property, a setting or a static field. */
  setters: texts,
  /** Classes with a group in common should run in one JVM: they share a Spring context, or a port. */
  groups: texts,
  /** For a failure: the earlier classes of its JVM that may have caused it, by changing an object that it uses. */
  suspects: z.optional(texts),
});
export type ClassRecord = Data<typeof classRecordSchema>;

const observedSchema = z.object({
  reads: digest,
  answers: z.optional(text),
  machine: z.optional(digest),
  isPrivate: z.optional(flag),
  widened: z.optional(text),
  wrote: z.optional(texts),
  uncached: z.optional(text),
});

const classResultSchema = z.object({ ...classRecordSchema.shape, observed: observedSchema });
export type ClassResult = Data<typeof classResultSchema>;

/** What some classes gave that ran one after another in one workspace. */
export const batchSchema = z.object({
  results: z.array(classResultSchema),
  problems: z.array(z.object({ text, isCrash: flag, isInTest: flag })),
  /** Why the classes' results cannot be told apart, as a clause for users. */
  unsure: z.optional(text),
  /** The step is going to run again with more of the user's machine, so these results do not count. */
  isPremature: z.optional(flag),
});
export type Batch = Data<typeof batchSchema>;

export function hasPassed({ failed, isComplete }: ClassRecord): boolean {
  return isComplete && failed.length === 0;
}

import * as z from "zod/mini";
import { type Data, flag, text } from "../../job/schema.ts";
import { patternsSchema } from "../patterns.ts";

/** A name and its value. */
const attributeSchema = z.tuple([text, text]);
export type Attribute = Data<typeof attributeSchema>;

/** What goes in META-INF/maven. */
const mavenDescriptorSchema = z.object({
  folder: text,
  pom: text,
  propertiesFile: text,
  properties: text,
});
export type MavenDescriptor = Data<typeof mavenDescriptorSchema>;

/** Every value here is deferred: it may hold a `${name}` that the worker fills in. */
const manifestPlanSchema = z.object({
  /** The attributes that the plugin adds by itself, in its order. */
  standard: z.array(attributeSchema),
  /** The POM's own entries. Each replaces a standard one where it stands, and the rest follow in sorted order. */
  entries: z.array(attributeSchema),
  sections: z.array(z.tuple([text, z.array(attributeSchema)])),
  /** A manifest file, whose attributes win over all others. */
  file: z.optional(text),
  detectsMultiRelease: flag,
});
export type ManifestPlan = Data<typeof manifestPlanSchema>;

const timestampSchema = z.object({
  /** A deferred text. */
  text: z.optional(text),
  /** The property that replaces the text, if a goal sets it. */
  property: z.optional(text),
  /** For when neither gives a time. */
  otherwise: z.optional(text),
});
export type Timestamp = Data<typeof timestampSchema>;

/** How the archivers of the plugin's versions differ. */
const archiverSchema = z.object({
  manifestFirst: flag,
  roundsUp: flag,
  keepsModes: z.enum(["always", "untimed"]),
  knowsModules: flag,
});

/** The options of the rule `jar`. A deferred text may name properties that an earlier goal sets. */
export const packOptionsSchema = z.object({
  ...patternsSchema.shape,
  classes: text,
  /** The folder of the jar. */
  output: text,
  /** A deferred text. */
  finalName: text,
  /** The name is the model's, so a goal may have replaced it. */
  followsModel: flag,
  classifier: text,
  type: text,
  skipsIfEmpty: flag,
  /** Whether it is an error to replace a main jar that an earlier goal made. */
  guardsMain: flag,
  compress: flag,
  descriptor: z.optional(mavenDescriptorSchema),
  manifest: manifestPlanSchema,
  timestamp: z.optional(timestampSchema),
  manner: archiverSchema,
});
export type PackOptions = Data<typeof packOptionsSchema>;

/** The options of the rule `adopt-jar`. */
export const adoptOptionsSchema = z.object({ from: text, file: text });
export type AdoptOptions = Data<typeof adoptOptionsSchema>;

/** For archives that are given no time. In January, a reader's time zone could push it before the format's epoch. */
export const FIXED_TIME = "1980-02-01T00:00:00Z";

/** What a zip file can hold without extra fields, in every time zone. */
const [EARLIEST, LATEST] = [Date.UTC(1980, 0, 1, 0, 0, 2), Date.UTC(2098, 0, 1)];
const ISO_TIME = /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(Z|[+-]\d\d:\d\d)$/;

/** In milliseconds. Undefined if the text switches the time off, and NaN if it is none that is followed here. */
export function parseOutputTime(text: string | undefined): number | undefined {
  if (text === undefined || /^\D?$/.test(text)) return undefined;
  const time = /^\d+$/.test(text) ? Number(text) * 1000 : ISO_TIME.test(text) ? Date.parse(text) : NaN;
  return time >= EARLIEST && time < LATEST ? time : NaN;
}

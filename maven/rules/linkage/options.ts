import * as z from "zod/mini";
import { type Data, flag, text, texts } from "../../job/schema.ts";

/* The check has two steps, so that the costly one is cached even where its findings fail the build. */

export const [ANALYSIS_STEP, REPORT_STEP] = ["linkage", "linkage-report"];

export function isLinkageReport(target: string): boolean {
  return target.endsWith(`:${REPORT_STEP}`);
}

/** `bygg deps --check` sets this property. It adds the check to every module, and has each report printed anew. */
export const ON_REQUEST = "linkageOnRequest";

/** Files are numbered through both lists. */
export const analysisOptionsSchema = z.object({
  /** The module's own classes come first. */
  classpath: texts,
  /** Jars that a library has asked for, and that are not on the class path. */
  wanted: texts,
});
export type AnalysisOptions = Data<typeof analysisOptionsSchema>;

/** A dependency that a library's POM declares, and what has become of it. */
const demandSchema = z.object({
  /** The artifact without its version, and with it. */
  key: text,
  gav: text,
  /** The number of the file that was wanted, if it could be had, and of the one on the class path, if there is one. */
  wanted: z.optional(z.number()),
  got: z.optional(z.number()),
  /** Both are absent if the library has got what it asked for. */
  outcome: z.optional(text),
  fix: z.optional(text),
  /** Whoever depends on the module gets the jar after all, so its absence harms only an application. */
  sparesDependents: z.optional(flag),
});
export type Demand = Data<typeof demandSchema>;

const entrySchema = z.object({
  gav: text,
  /** Whatever runs the module supplies it, perhaps in another version. */
  isProvided: flag,
  demands: z.array(demandSchema),
  /** The keys of what it declares optional or provided. */
  waived: texts,
});
export type Entry = Data<typeof entrySchema>;

export const reportOptionsSchema = z.object({
  /** One for each file of the class path. */
  entries: z.array(entrySchema),
  allowed: texts,
  fails: flag,
  /** The module is packed with its libraries, as a war is. */
  isSelfContained: flag,
});
export type ReportOptions = Data<typeof reportOptionsSchema>;

/** What the analysis hands to the report. */
export interface Analysis {
  readonly links: readonly BrokenLink[];
  readonly hasMain: boolean;
}

export interface BrokenLink {
  /** The simple name of the error that a JVM would throw. */
  readonly error: string;
  /** The class or member that is at fault, and the same with its types and what is wrong with it. */
  readonly name: string;
  readonly description: string;
  /** The class that was compiled against something else than it finds, and its file. */
  readonly user: string;
  readonly userFile: number;
  /** The file of the class that it finds. It is negative for the JDK, and if there is no such class. */
  readonly holderFile: number;
  /** The files with which it would link, if one of them came first on the class path. */
  readonly cures: readonly number[];
  /** The calls that lead there, as in a stack trace. The last is in the module's own code. */
  readonly trail: readonly string[];
}

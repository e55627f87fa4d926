import * as z from "zod/mini";
import { type Data, flag, text, texts } from "../../job/schema.ts";
import { patternsSchema } from "../patterns.ts";

/** The options of the native rule for `compiler:compile` and `compiler:testCompile`. */
export const compileJobOptionsSchema = z.object({
  ...patternsSchema.shape,
  isTest: flag,
  /** The module's own, as its model has them. Earlier goals may have changed them. */
  roots: texts,
  /** In their place, if the execution names some. */
  ownRoots: z.optional(texts),
  /** Leaves out the sources that already have a class. */
  onlyStale: flag,
  output: text,
  /** The module's folder of main classes. */
  classes: text,
  generated: z.optional(text),
  /** Without the module's own folders. */
  classpath: texts,
  /** For tests, what stands in for `classes`. */
  ownAbi: z.optional(text),
  /** Absent if no processor or compiler plugin can run. Empty if javac is to look on the classpath. */
  processors: z.optional(texts),
  flags: texts,
  /** Those that the POM spells out, which come last. */
  args: texts,
  encoding: text,
  /** Bytes outside the encoding fail the compile, as they do on javac's command line. */
  checksEncoding: z.optional(flag),
  /** The release whose folder in a multi-release jar `output` is. */
  multiRelease: z.optional(z.number()),
  /** Absent if the module path is not to be used. A descriptor gets `version`, or the version of the Maven module. */
  modules: z.optional(
    z.object({ version: z.optional(text), hasModelVersion: z.optional(flag), recordsArgs: flag }),
  ),
  /** The Java version of the empty class that each `package-info.java` gets, if it is to get one. */
  packageInfos: z.optional(z.number()),
  /** Where to write the ABI of `classes`. */
  abi: z.optional(text),
  /** Where to write the ABI of `output`, from which a later compile can start. It is `abi`, if there is one. */
  stubs: z.optional(text),
});
export type CompileJobOptions = Data<typeof compileJobOptionsSchema>;

/** The options of the rule that reduces a jar, or a folder of classes, to its ABI. */
export const abiOptionsSchema = z.object({
  from: text,
  folder: text,
  /** For the result, unless `from` is a jar: then it keeps that name, from which a module's may be derived. */
  name: text,
  /** Of the artifact that it makes. */
  key: text,
});
export type AbiOptions = Data<typeof abiOptionsSchema>;

/** The options of the rule that summarises a jar or a folder of classes, in the value `name`. */
export const summaryOptionsSchema = z.object({ from: text, name: text });
export type SummaryOptions = Data<typeof summaryOptionsSchema>;

export const PROCESSOR_SERVICE = "META-INF/services/javax.annotation.processing.Processor";

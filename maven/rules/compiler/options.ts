import type { Patterns } from "../patterns.ts";

/** The options of the native rule for `compiler:compile` and `compiler:testCompile`. */
export interface Compilation extends Patterns {
  readonly isTest: boolean;
  /** The module's own, as its model has them. Earlier goals may have changed them. */
  readonly roots: readonly string[];
  /** In their place, if the execution names some. */
  readonly ownRoots?: readonly string[];
  /** Leaves out the sources that already have a class. */
  readonly onlyStale: boolean;
  readonly output: string;
  /** The module's folder of main classes. */
  readonly classes: string;
  readonly generated?: string;
  /** Without the module's own folders. */
  readonly classpath: readonly string[];
  /** For tests, what stands in for `classes`. */
  readonly ownAbi?: string;
  /** Absent if no processor or compiler plugin can run. Empty if javac is to look on the classpath. */
  readonly processors?: readonly string[];
  readonly flags: readonly string[];
  /** Those that the POM spells out, which come last. */
  readonly args: readonly string[];
  readonly encoding: string;
  /** The release whose folder in a multi-release jar `output` is. */
  readonly multiRelease?: number;
  /** Absent if the module path is not to be used. `version` goes into a descriptor. */
  readonly modules?: { readonly version?: string; readonly recordsArgs: boolean };
  /** The Java version of the empty class that each `package-info.java` gets, if it is to get one. */
  readonly packageInfos?: number;
  /** Where to write the ABI of `classes`. */
  readonly abi?: string;
}

/** The options of the rule that reduces a jar, or a folder of classes, to its ABI. */
export interface Reduction {
  readonly from: string;
  readonly folder: string;
  /** For the result, unless `from` is a jar: then it keeps that name, from which a module's may be derived. */
  readonly name: string;
  /** Of the artifact that it makes. */
  readonly key: string;
}

export const PROCESSOR_SERVICE = "META-INF/services/javax.annotation.processing.Processor";

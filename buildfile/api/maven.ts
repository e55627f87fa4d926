/** `main` is for compiling, `package` for running, and `test` for tests, which also see the other two. */
export type Classpath = "main" | "test" | "package";

/**
 * `group:artifact[:type[:classifier]]:version`, `group:artifact` if the catalog or a BOM has the version,
 * or a name in the catalog. Without flags it is on every classpath.
 */
export type MavenDependency = string | readonly [coordinate: string, ...on: Classpath[]];

/** One classpath of a list of dependencies. The step finds its jars under the reference `maven:CLASSPATH`. */
export interface MavenInput {
  readonly maven: readonly MavenDependency[];
  /** `package` by default. */
  readonly classpath?: Classpath;
  /** A folder to put the jars in, side by side. */
  readonly at?: string;
  /** What `bygg deps` calls the list. By default the target's name. */
  readonly name?: string;
  /** A jar that needs a newer Java than this is reported. By default the JDK's. */
  readonly release?: number;
}

/** A pattern is a regular expression for `group:artifact`. A version condition is a version or a range. */
export interface MavenOptions {
  /** Asked in order, before Central. Credentials come from the `<server>` of the same id in settings.xml. */
  readonly repositories?: readonly {
    readonly id: string;
    /** HTTP, HTTPS, `file:`, or a path from the build file. */
    readonly url: string;
    /** Patterns. It is asked for these and nothing else, and no other repository is asked for them. */
    readonly only?: readonly string[];
    /** True by default. */
    readonly snapshots?: boolean;
  }[];
  /** Coordinates by name. Their versions hold throughout the graph. */
  readonly catalog?: Readonly<Record<string, string>>;
  /** Each `group:artifact:version`. The catalog's versions beat theirs. */
  readonly boms?: readonly string[];
  /** Artifacts to keep out of the whole graph, with all that only they bring. */
  readonly exclude?: readonly (
    string | { readonly match: string; readonly versions?: string; readonly except?: string }
  )[];
  /** From a pattern to the `group:artifact[:version]` that takes its place everywhere. */
  readonly swap?: Readonly<Record<string, string>>;
  /** From a pattern to the `group:artifact` whose API it supplies. That, and any farther provider, is dropped. */
  readonly provides?: Readonly<Record<string, string | readonly string[]>>;
  /** What different classes of one name on a classpath do. `fail` by default. */
  readonly duplicates?: "fail" | "warn" | "ignore";
  /** Patterns for artifacts whose classes may also be in others. */
  readonly allowDuplicates?: readonly string[];
}

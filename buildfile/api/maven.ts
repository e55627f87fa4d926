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
  /** The classpath to take. It is `package` by default. */
  readonly classpath?: Classpath;
  /** A folder to put the jars in, side by side. */
  readonly at?: string;
  /** The name under which `bygg deps` shows the list. By default it is the target's name. */
  readonly name?: string;
  /** A jar that needs a newer Java version than this is reported. By default it is that of the JDK. */
  readonly release?: number;
}

/** Options for `b.maven`. A pattern is a regular expression for `group:artifact`. `versions` may be a range. */
export interface MavenOptions {
  /** Searched in order, before Maven Central. Credentials come from the `<server>` of the same id in settings.xml. */
  readonly repositories?: readonly {
    readonly id: string;
    /** An HTTP, HTTPS or `file:` URL, or a path relative to the build file. */
    readonly url: string;
    /** Patterns for the only artifacts to fetch from this repository. No other repository is asked for them. */
    readonly only?: readonly string[];
    /** Whether to fetch snapshot versions from this repository. It is true by default. */
    readonly snapshots?: boolean;
  }[];
  /** Short names for coordinates. The versions given here also apply to transitive dependencies. */
  readonly catalog?: Readonly<Record<string, string>>;
  /** BOMs to import, each as `group:artifact:version`. A version in the catalog overrides one in a BOM. */
  readonly boms?: readonly string[];
  /** Patterns for artifacts to leave out everywhere, along with any dependencies that only they bring in. */
  readonly exclude?: readonly (
    string | { readonly match: string; readonly versions?: string; readonly except?: string }
  )[];
  /** Maps a pattern to the `group:artifact[:version]` that replaces the matching artifacts everywhere. */
  readonly swap?: Readonly<Record<string, string>>;
  /** Maps a pattern to the `group:artifact` whose API it supplies. That artifact and farther providers are dropped. */
  readonly provides?: Readonly<Record<string, string | readonly string[]>>;
  /** What to do if a classpath has different classes of the same name. It is `fail` by default. */
  readonly duplicates?: "fail" | "warn" | "ignore";
  /** Patterns for artifacts whose classes may also appear in other artifacts. */
  readonly allowDuplicates?: readonly string[];
  /** What a `javaProject`'s build does if its code can reach a class or member that its classpath lacks. By default it does not look. */
  readonly linkage?: "fail" | "warn" | "ignore";
  /** Findings of that check to accept: packages, classes or members by name, and calling artifacts as `group:artifact`. */
  readonly allowLinkage?: readonly string[];
}

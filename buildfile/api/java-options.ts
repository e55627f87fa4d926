import type { PublishOptions } from "./java-project.ts";
import type { JavaLibrary } from "./libraries.ts";
import type { MavenDependency } from "./maven.ts";
import type { CommonOptions, Input } from "./types.ts";

export interface JavaOptions extends CommonOptions {
  /** The folder that holds `src/main/java` and `src/main/resources`. By default it is the build file's folder. */
  readonly dir?: string;
  /** The sources to use in place of `src/main/java`. Every `.java` file among them is compiled. */
  readonly sources?: readonly Input[];
  /** Folders whose content goes into the jar, in place of `src/main/resources`. */
  readonly resources?: readonly string[];
  /** The modules that this one depends on. Their own `deps` and `classpath` come with them. */
  readonly deps?: readonly JavaModule[];
  /** Libraries from Maven repositories. Those on the `package` classpath also reach this module's dependents. */
  readonly dependencies?: readonly MavenDependency[];
  /** Further jars or folders of classes, such as `lib/*.jar`. */
  readonly classpath?: readonly JavaLibrary[];
  /** Annotation processors and compiler plugins, with the libraries that they need. */
  readonly processors?: readonly (JavaModule | JavaLibrary)[];
  /** The Java version to compile for. By default it is that of the JDK. */
  readonly release?: number;
  /** The encoding of the source files. It is UTF-8 by default. */
  readonly encoding?: string;
  /** Extra arguments for javac, such as `-g` or `-Xlint:all`. */
  readonly args?: readonly string[];
  /** The jar's path. It is `build/NAME.jar` by default. */
  readonly output?: string;
  readonly mainClass?: string;
  /** Main attributes of the jar's manifest. */
  readonly manifest?: Readonly<Record<string, string>>;
  /**
   * How the jar finds its dependencies: `link` names them in its Class-Path, `bundle` copies them
   * in, and `none` leaves it to the caller. By default `link` with a `mainClass`, else `none`.
   */
  readonly libraries?: "link" | "bundle" | "none";
  /** The group id and version under which the module is published. Its artifact id is its name. */
  readonly group?: string;
  readonly version?: string;
  /** Lets `bygg install` and `bygg deploy` publish the jar, which then needs a `group` and a `version`. */
  readonly publish?: PublishOptions;
}

/** What `java` returns, for the `deps` and `processors` of other modules. */
export interface JavaModule {
  /** The name of the group target that builds the jar and all that it needs at run time. */
  readonly name: string;
  /** The jar's path. */
  readonly jar: string;
  /** The jar, followed by the libraries that it needs at run time. */
  readonly classpath: readonly JavaLibrary[];
  /** Like `classpath`, but with each module's ABI jar, which holds only what is needed to compile against it. */
  readonly abiClasspath: readonly JavaLibrary[];
}

import type { MavenInput, MavenOptions } from "./maven.ts";

/** Any value that survives JSON. */
export type Json =
  null | boolean | number | string | readonly Json[] | { readonly [key: string]: Json | undefined };

/**
 * Something a target reads.
 *
 * As a string it is a reference: a path, a glob, `!glob` to leave files out, `scan:DIR`,
 * `scan:DIR;regex=R`, `mvn:G:A:V`, `https://HOST/PATH;sha256=HEX`, or a scheme from `b.scheme`.
 * Naming another target's output depends on that target.
 */
export type Input =
  | string
  /** A file or folder that the step sees at the path `at`. Where inputs overlap, later ones win. */
  | { readonly from: string; readonly at: string }
  /** One output of one target, and nothing else of it. */
  | { readonly target: string; readonly output: string; readonly at?: string }
  /** Some values of one target, and nothing else of it. */
  | { readonly target: string; readonly values: readonly string[] }
  | MavenInput;

/** What a worker must offer. Other names are matched against the worker's `--property` flags. */
export interface Platform {
  readonly os?: string;
  readonly isa?: string;
  /** A semver range, such as `>=17`. The JDK's `bin` then leads the command's PATH. */
  readonly jdk?: string;
  readonly pool?: string;
  readonly [property: string]: string | undefined;
}

/** The fields that a ready-made rule passes on to its target. */
export interface CommonOptions {
  /** Targets to build first. Their outputs, attached files and values become inputs of this one. */
  readonly dependsOn?: readonly string[];
  /** Targets that gain this one as a dependency. */
  readonly before?: readonly string[];
  /** Whether the result may be cached. It is true by default for a target that has outputs. */
  readonly cacheable?: boolean;
  /** The time limit in seconds. It is one hour by default. */
  readonly timeout?: number;
  readonly platform?: Platform;
}

export interface TargetOptions extends CommonOptions {
  /** A shell line or an argument list. Without `run` or `action`, the target only groups others. */
  readonly run?: string | readonly string[];
  /**
   * A TypeScript module whose function runs on the worker: `./gen.ts` for its default export,
   * `./gen.ts#name` for another, or `new URL("./gen.ts", import.meta.url)` from an imported module.
   */
  readonly action?: string | { readonly href: string };
  /** Data that the action receives as `context.options`. */
  readonly options?: Json;
  readonly inputs?: readonly Input[];
  /** The files or folders that the step makes. The target fails if one is missing. */
  readonly outputs?: readonly string[];
  /** Keeps the outputs on the farm, so other targets may use the same paths. */
  readonly intermediate?: boolean;
  /** Once this target has run, the cacheable targets of this checkout run again instead of using cached results. */
  readonly evictCache?: boolean;
  /** Runs in the real project folder, on the user's machine and with the user's variables, uncached. */
  readonly local?: boolean;
  /** Programs on the worker, such as `cc`, that the step uses. A change to one makes the step run again. */
  readonly tools?: readonly string[];
  /** Environment variables for the step. It inherits none, apart from a default PATH. */
  readonly env?: Readonly<Record<string, string>>;
  /** Whether the step may use the network. */
  readonly network?: boolean;
}

/** A file's content. A string is written as UTF-8. Node's streams and the web's are such iterables. */
export type FileContent = string | Uint8Array | ArrayBuffer | AsyncIterable<string | Uint8Array>;

/** Credentials for a download. They are sent only to the URL's own origin, and never to one that it redirects to. */
export interface DownloadOptions {
  readonly headers?: Readonly<Record<string, string>>;
  /** The id of a `<server>` in settings.xml. */
  readonly server?: string;
}

export interface ResolveContext {
  /** Reads an HTTP or HTTPS URL with bygg's proxies, redirects, retries and time limits. */
  readonly download: (url: string, options?: DownloadOptions) => AsyncIterable<Uint8Array>;
}

/** A scheme whose references, `NAME:PATH;sha256=HEX`, each stand for one file with that checksum. */
export interface ResolvingScheme {
  /**
   * Fetches or makes the file. It runs on the user's machine, in the build file's folder, and only if a requested target
   * needs the file and no store has it.
   */
  readonly resolve: (path: string, context: ResolveContext) => FileContent | Promise<FileContent>;
}

export interface Builder {
  /** Declares a target and returns its name. */
  target(name: string, options: TargetOptions): string;
  /** Defines `name:PATH` as an alias for other references. */
  scheme(name: string, expand: (path: string) => string | readonly string[]): void;
  /** Defines `name:PATH;sha256=HEX` as a file that a function fetches or makes. */
  scheme(name: string, scheme: ResolvingScheme): void;
  /** Sets repositories and rules for Maven inputs. Each call adds to the earlier ones. */
  maven(options: MavenOptions): void;
  /** Sets the targets that `bygg build` builds when it is given no name. */
  default(...targets: (string | readonly string[])[]): void;
  /** Widens the project to a folder above it, such as `..`, to take in sibling projects. */
  root(folder: string): void;
  /** Sets the name that identifies the project across users and machines. */
  name(name: string): void;
}

export interface Build {
  readonly configure: (b: Builder) => unknown;
}

/** A target that a running step adds. Its inputs are paths among that step's inputs and outputs, or of other added targets. */
export interface AddedTarget extends Omit<
  TargetOptions,
  "action" | "inputs" | "before" | "local" | "evictCache"
> {
  /** `#name` for another export of the running module, or a JVM tool such as `bygg:javac`. */
  readonly action?: string;
  readonly inputs?: readonly (string | { readonly from: string; readonly at: string })[];
}

/** The argument of an action's function. The function starts in a private copy of its build file's folder. */
export interface ActionContext<Options = unknown> {
  readonly options: Options;
  /** The files and values of each input, under the reference or target name by which it was declared. */
  readonly inputs: Readonly<
    Record<string, { readonly files: readonly string[]; readonly values: Readonly<Record<string, Json>> }>
  >;
  /** The values of all direct dependencies in one object. Where names clash, the later dependency wins. */
  readonly values: Readonly<Record<string, Json>>;
  /** The declared outputs. */
  readonly outputs: readonly string[];
  /** Keeps a file or folder as an extra output, for when its name could not be declared beforehand. */
  attach(path: string): void;
  /** Hands values to the targets that depend on this one. Returning an object does the same. */
  publish(values: Readonly<Record<string, Json>>): void;
  /** Adds a target to the running build. Whatever depends on this step also waits for it, and gets its outputs. */
  addTarget(name: string, target: AddedTarget): void;
}

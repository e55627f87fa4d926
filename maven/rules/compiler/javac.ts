import type { ToolCall } from "../../../workers/jvm/request.ts";

/** The exit status of a compile that finds a processor on its class path, and may not run it. */
export const UNFORESEEN_PROCESSOR = 75;

/** What java/bygg/Javac.java is asked to do, for Maven's compiler plugin or for `bygg:javac`. Paths are absolute. */
export interface JavacRequest {
  /** With none, only the ABI is written. */
  readonly sources: readonly string[];
  readonly libraries: readonly string[];
  /** The processor path. Without it, none of the user's code runs. If it is empty, javac looks among the libraries. */
  readonly processors?: readonly string[];
  readonly encoding: string;
  /** Whether to fail on bytes outside the encoding. A strict compile always does. */
  readonly checksEncoding?: boolean;
  /** Options that bygg made. */
  readonly flags: readonly string[];
  /** Options that the user wrote. */
  readonly args: readonly string[];
  /** The folder that javac writes to. */
  readonly output: string;
  /** The folder of the module's main classes, from which the ABI is made. */
  readonly classes: string;
  readonly generated?: string;
  readonly abi?: string;
  /** The folder from which the ABI is made, if that is not `classes`. */
  readonly abiOf?: string;
  /** Whether the findings are to have a hash of each file in the ABI. */
  readonly summarises?: boolean;
  /** The ABI of an earlier compile, which stands for the sources that are not given. Its files in `replaced` are hidden. */
  readonly earlier?: string;
  readonly replaced?: readonly string[];
  /** Which libraries go on the module path: all, or those that Maven would put there for such a compile. */
  readonly modules?: "all" | "main" | "test" | "multi-release";
  readonly moduleVersion?: string;
  /** The source path. */
  readonly roots?: readonly string[];
  /** Whether to write META-INF/jpms.args. */
  readonly recordsArgs?: boolean;
  /** The folders of the packages that must get a package-info.class, and the Java release of those classes. */
  readonly packages?: readonly string[];
  readonly packageVersion?: string;
  /** A folder of jars whose paths name their content, which may therefore stay open. */
  readonly immutableJars?: string;
  /** Whether to refuse what Maven lets pass; see Compilation.java. */
  readonly strict?: boolean;
  /** The ABI jar's manifest, if that is not to come from among the classes. */
  readonly manifest?: string;
}

export function javacJob({
  checksEncoding,
  recordsArgs,
  strict,
  summarises,
  ...request
}: JavacRequest): ToolCall {
  const flag = (isSet: unknown): string | undefined => (isSet ? "true" : undefined);
  return {
    className: "bygg.Javac",
    arguments: {
      ...request,
      runsCode: flag(request.processors),
      recordsArgs: flag(recordsArgs),
      checksEncoding: flag(checksEncoding),
      strict: flag(strict),
      summarises: flag(summarises),
    },
  };
}

/*
 * How a graph's step is laid out as a REAPI action. The scheduler writes this and workers read it.
 *
 *   project/             the step's view of the project; the command starts at or below it
 *   step/inputs.json     the manifest: files and values by reference
 *   step/action.mjs      a module step's code
 *   step/options.json    a module or JVM step's options
 *   step/values.json     written by the step, optional
 *   step/targets.json    written by the step, optional
 *   step/attach          written by the step, optional; the paths in it become outputs
 *
 * The step's own files sit beside the project, so that the command sees nothing but its inputs.
 */
export const PROJECT_DIR = "project";
export const STEP_DIR = "step";
/** The folder in which a sandbox shows PROJECT_DIR and STEP_DIR, the same on every worker. */
export const SEEN_DIR = "/bygg";
export const MANIFEST_FILE = "inputs.json";
export const MODULE_FILE = "action.mjs";
export const OPTIONS_FILE = "options.json";
export const VALUES_FILE = "values.json";
export const TARGETS_FILE = "targets.json";
export const ATTACH_FILE = "attach";

export const DEFAULT_PATH = "/usr/local/bin:/usr/bin:/bin";
export const DEFAULT_TIMEOUT_SECONDS = 3600;
export const MAX_TIMEOUT_SECONDS = 7 * 24 * 3600;
export const MAX_VALUES_BYTES = 1 << 20;
export const MAX_TARGETS_BYTES = 64 << 20;

export type Json = null | boolean | number | string | readonly Json[] | JsonObject;
export interface JsonObject {
  readonly [key: string]: Json;
}

/** What `$BYGG_INPUTS` holds. Files are relative to the folder that the step starts in. */
export type Manifest = Readonly<
  Record<string, { readonly files: readonly string[]; readonly values: JsonObject }>
>;

/** The variables by which a host's programs are found. The embedded farm takes them from each caller. */
export interface HostEnvironment {
  readonly PATH?: string;
  readonly JAVA_HOME?: string;
  /** The homes of further JDKs. */
  readonly jdks?: readonly string[];
}

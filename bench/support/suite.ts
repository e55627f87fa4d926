export interface Bench {
  /** A new empty folder, which is deleted at the end. */
  readonly folder: (name: string) => string;
  /** How many times to measure each thing. */
  readonly runs: number;
  /** Whether the case of this name was asked for. */
  wants(name: string): boolean;
  /** The Maven project that `--project` names. */
  readonly project: string | undefined;
  /** The phases and flags for Maven and bygg alike. */
  readonly words: readonly string[];
  /** The tools to measure beside bygg, if the user has chosen. */
  readonly peers: readonly string[] | undefined;
  /** The options of the suite `selection`. Without `mavenRuns`, Maven runs for every edit and commit. */
  readonly selection: {
    readonly seed: number;
    readonly edits: number;
    readonly commits: number;
    readonly mavenRuns?: number;
  };
}

/** It prints its results, and leaves no process behind. */
export type Suite = (bench: Bench) => Promise<void>;

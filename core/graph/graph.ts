import type { Digest } from "../digest.ts";
import type { Filter } from "../filter.ts";
import type { Read, StoredBase } from "../offer/messages.ts";
import type { WantedJdk } from "../jdks.ts";
import type { StringMap } from "../reapi/action.ts";
import type { Revision } from "../report.ts";
import type { Json } from "../step.ts";

/** The build graph that a client submits. It is plain JSON, and every path is relative to the project's root. */
export interface Graph {
  /** Sets of source files. Inputs name one by index, so targets that read the same set share it. */
  readonly sources: readonly (readonly Source[])[];
  readonly targets: readonly Target[];
  readonly sequences?: readonly Sequence[];
}

/**
 * Steps whose results must equal those of running them one after another in one folder. Each step may read the base
 * files and values, overlaid with what all earlier steps wrote (its offer; see core/offer/offer.ts), and is keyed on
 * what it does read. Between these steps, an `after` edge only hints at what to wait for, and says what to skip after a
 * failure.
 */
export interface Sequence extends StoredBase {
  readonly steps: readonly string[];
  readonly guards: readonly Guard[];
}

/** An assumption of the planner: the steps from position `from` up to `to` do not change the answers to `reads`. */
export interface Guard extends Revision {
  readonly reads: readonly Read[];
  readonly from: number;
  readonly to: number;
}

export type Source =
  | { readonly kind: "file"; readonly path: string; readonly digest: Digest; readonly executable: boolean }
  | { readonly kind: "symlink"; readonly path: string; readonly target: string }
  | { readonly kind: "directory"; readonly path: string };

export interface Target {
  readonly name: string;
  /**
   * The part of the project that the step sees. A sibling project's targets keep their own root,
   * so their keys do not depend on who includes them.
   */
  readonly root: string;
  /** Where the step starts: at or below `root`. */
  readonly dir: string;
  /** Where inputs overlap, later ones replace earlier ones. */
  readonly inputs: readonly Input[];
  readonly outputs: readonly string[];
  /** The target's outputs are not written to the project, so their paths need no single owner. */
  readonly intermediate?: boolean;
  /** The client is told this intermediate target's outputs all the same, and assembles them itself. */
  readonly reported?: boolean;
  /** A target without a step is a group, which stands for its inputs. */
  readonly step?: Step;
  /** The expected duration in milliseconds. It orders the work, and is part of no key. */
  readonly cost?: number;
  /** Run even if a result is cached. */
  readonly refresh?: boolean;
  /** The step runs tests, so a request to run all tests refreshes it. Only the client reads this. */
  readonly runsTests?: boolean;
}

/** `ref` is the input's name in the step's manifest. An input whose `ref` is empty is not listed there. */
export type Input =
  /** The manifest lists the files by path, or in the set's own order if it is `ordered`, as a classpath is. */
  | { readonly kind: "sources"; readonly ref: string; readonly set: number; readonly ordered?: boolean }
  /** An output, or a path inside one. */
  | {
      readonly kind: "output";
      readonly ref: string;
      readonly target: string;
      readonly path: string;
      readonly at: string;
      /** Takes only the files that match. It is no error if none does. */
      readonly filter?: Filter;
    }
  | {
      readonly kind: "values";
      readonly ref: string;
      readonly target: string;
      /** The values to take. All are taken if this is absent. */
      readonly names?: readonly string[];
      /** It is no error if some of the named values were not published. */
      readonly optional?: boolean;
    }
  /** All outputs, attached files and values. */
  | { readonly kind: "target"; readonly ref: string; readonly target: string }
  /** Only waits for the target, and takes nothing from it. */
  | { readonly kind: "after"; readonly target: string };

export interface Step {
  readonly program: Program;
  readonly env: StringMap;
  readonly timeout: number;
  readonly platform: StringMap;
  readonly tools: readonly string[];
  /** JDKs that the step needs beside the one that it runs on. */
  readonly jdks?: readonly WantedJdk[];
  readonly network: boolean;
  readonly cacheable: boolean;
  /** The client runs the step, instead of a worker. */
  readonly local: boolean;
  /** Once the step has run, the rest of the build reads no cached result. */
  readonly evicts: boolean;
}

export type Program =
  | { readonly kind: "command"; readonly argv: readonly string[] }
  | {
      readonly kind: "module";
      /** One bundled ES module. */
      readonly code: Digest;
      readonly export: string;
      readonly options: Json;
      /** The module is known to start no host program, so the worker's image stays out of its key. */
      readonly pure: boolean;
      /** The label is for display, and is part of no key. */
      readonly label: string;
    }
  | {
      readonly kind: "jvm";
      readonly tool: string;
      readonly options: Json;
      /** The label is for display, and is part of no key. */
      readonly label?: string;
    }
  | {
      /** Work for a registered kind of step, such as a goal of a Maven build. It runs on a worker that has a JDK. */
      readonly kind: "job";
      readonly type: string;
      /** The version of the options' format. A worker declines a job that is newer than it knows. */
      readonly version: number;
      readonly options: Json;
      /** The label is for display, and is part of no key. */
      readonly label: string;
    };

export type StepTarget = Target & { readonly step: Step };

export function hasStep(target: Target): target is StepTarget {
  return target.step !== undefined;
}

export function dependenciesOf(target: Pick<Target, "inputs">): string[] {
  return [...new Set(target.inputs.flatMap((input) => (input.kind === "sources" ? [] : [input.target])))];
}

/** The name under which the program's kind of step is registered. */
export function stepKindOf(program: Program): string {
  if (program.kind === "jvm") return `jvm:${program.tool}`;
  return program.kind === "job" ? `job:${program.type}` : program.kind;
}

export function programOptionsOf(program: Program): Json | undefined {
  return program.kind === "command" ? undefined : program.options;
}

/** Whether bygg's own code runs the program, with the worker's JDK. */
export function runsOnJdk({ kind }: Program): boolean {
  return kind === "jvm" || kind === "job";
}

/** Describes a program as a person would type it. */
export function describeProgram(program: Program): string {
  switch (program.kind) {
    case "module":
      return `action ${program.label}`;
    case "job":
      return program.label;
    case "jvm":
      return program.label ?? `action bygg:${program.tool}`;
    case "command": {
      const [shell, flag, line] = program.argv;
      if (shell === SHELL && flag === "-c" && line !== undefined && program.argv.length === 3) return line;
      return program.argv.map(quoteForShell).join(" ");
    }
  }
}

export const SHELL = "/bin/sh";

export function quoteForShell(word: string): string {
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

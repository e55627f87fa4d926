import type { BlobStore } from "../../core/backend.ts";
import { type Program, programOptionsOf } from "../../core/graph/graph.ts";
import type { Offer } from "../../core/offer/offer.ts";
import type { Json, Manifest } from "../../core/step.ts";
import type { TreeNode } from "../../core/tree.ts";
import { describeJson, type Difference, jsonChanges } from "./wording.ts";

/** One change that shows in many places, such as a new version. It is told once, in place of them all. */
export interface Renaming {
  readonly text: string;
  /** Whether two texts differ by nothing else. */
  explains(before: string, after: string): boolean;
  /** Whether a file or a value is one that it must have changed. */
  covers(subject: string): boolean;
}

/** Puts what is particular to one kind of step in the user's words, for `bygg explain` and the dashboard. */
export interface StepDescriber {
  /** How the options of two runs of a step differ. */
  optionDifferences(
    before: Program,
    after: Program,
    blobs: BlobStore,
    renaming?: Renaming,
  ): AsyncIterable<Difference>;
  /** Finds a renaming between two builds, from the values that each offered. */
  renamingIn?(before: Offer["values"], after: Offer["values"]): Renaming | undefined;
  /** Where the user knows a file of the step's inputs or outputs to be. Undefined for a library. */
  pathInProject(path: string): string | undefined;
  /** Returns what names the libraries among the step's inputs. */
  libraryNames(program: Program, manifest: Manifest): (node: TreeNode) => string | undefined;
  /** For a value of the step's offer. `change` replaces the usual sentence about its old and new content. */
  describeValue(name: string): { noun: string; isVariable: boolean; change?: string };
  /** The part of such a value that is worth showing. */
  shownValue(value: Json | undefined): Json | undefined;
}

/** Finds the describer of a program's kind of step, if that has one. */
export type FindDescriber = (program: Program) => Promise<StepDescriber | undefined>;

/** For the kinds that have none. */
export const PLAIN_DESCRIBER: StepDescriber = {
  async *optionDifferences(before, after) {
    for (const change of jsonChanges(programOptionsOf(before), programOptionsOf(after)))
      yield {
        kind: "option",
        text: `the option ${change.path.replace(/^options\./, "")} ${describeJson(change)}`,
      };
  },
  pathInProject: (path) => path,
  libraryNames: () => () => undefined,
  describeValue: (name) => ({ noun: `the value ${name}`, isVariable: false }),
  shownValue: (value) => value,
};

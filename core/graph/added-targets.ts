import * as z from "zod/mini";
import { isWithin, resolvePath } from "../paths.ts";
import { decodeJson } from "../schema.ts";
import { decodeText } from "../text.ts";
import { type DirectoryNode, nodeAt } from "../tree.ts";
import { GraphError } from "./check.ts";
import {
  contradictionIn,
  placedInput,
  plainProgramOf,
  stepFields,
  stepOf,
  targetName,
  word,
} from "./fields.ts";
import type { Input, Program, Source, StepTarget, Target } from "./graph.ts";
import { treeToSources } from "./inputs.ts";
import { Owners } from "./owners.ts";

const addedTarget = z.strictObject({
  ...stepFields,
  inputs: z.optional(z.array(z.union([word, placedInput]))),
});
const addition = z.strictObject({ targets: z.record(targetName, addedTarget) });
type Fields = z.infer<typeof addedTarget>;

interface AddingStep {
  readonly target: StepTarget;
  /** The step's inputs overlaid with its outputs. The targets that it adds can read nothing else of the build. */
  readonly tree: DirectoryNode;
  /** Registers a source set with the graph, and returns its index. */
  addSources(sources: readonly Source[]): number;
}

/** Turns what a step wrote to `$BYGG_TARGETS` into targets named `PARENT/NAME`. The caller must check them. */
export function decodeAddedTargets(bytes: Uint8Array, parent: AddingStep): Target[] {
  const { root, dir } = parent.target;
  const declared = Object.entries(decodeJson(addition, decodeText(bytes), "$BYGG_TARGETS").targets);
  const fullName = (name: string): string => `${parent.target.name}/${name}`;
  const pathOf = (name: string, written: string): string => {
    const path = resolvePath(dir, written);
    if (path !== undefined && isWithin(path, root)) return path;
    throw new GraphError(fullName(name), `names ${JSON.stringify(written)}, which leaves the project's root`);
  };

  const owners = new Owners();
  for (const [name, fields] of declared) {
    for (const output of fields.outputs ?? []) owners.claim(pathOf(name, output), fullName(name));
  }

  function inputsOf(name: string, written: NonNullable<Fields["inputs"]>[number]): Input[] {
    const ref = typeof written === "string" ? written : written.from;
    const path = pathOf(name, ref);
    const at = typeof written === "string" ? path : pathOf(name, written.at);
    const owner = owners.at(path);
    if (owner) return [{ kind: "output", ref, target: owner.target, path, at }];
    const node = nodeAt(parent.tree, path);
    if (node && (at !== root || node.kind === "directory")) {
      return [{ kind: "sources", ref, set: parent.addSources(treeToSources({ path: at, node })) }];
    }
    const problem = `has the input ${JSON.stringify(ref)}, which is no input or output of the step that added it`;
    throw new GraphError(fullName(name), problem);
  }

  function programOf(name: string, fields: Fields): Program | undefined {
    const plain = plainProgramOf(fields);
    if (plain || fields.action === undefined) return plain;
    const { program } = parent.target.step;
    if (program.kind !== "module" || !fields.action.startsWith("#")) {
      throw new GraphError(
        fullName(name),
        'has an "action" that is neither a JVM tool nor "#export" of the running module',
      );
    }
    const label = program.label.replace(/#.*|$/, () => fields.action ?? "");
    return { ...program, export: fields.action.slice(1), options: fields.options ?? {}, label };
  }

  return declared.map(([name, fields]): Target => {
    const contradiction = contradictionIn(fields);
    if (contradiction) throw new GraphError(fullName(name), contradiction);
    const program = programOf(name, fields);
    return {
      name: fullName(name),
      root,
      dir,
      inputs: [
        ...(fields.dependsOn ?? []).map((ref): Input => ({ kind: "target", ref, target: fullName(ref) })),
        ...(fields.inputs ?? []).flatMap((written) => inputsOf(name, written)),
      ],
      outputs: (fields.outputs ?? []).map((output) => pathOf(name, output)),
      intermediate: fields.intermediate,
      step: program && stepOf(fields, program),
      refresh: parent.target.refresh,
    };
  });
}

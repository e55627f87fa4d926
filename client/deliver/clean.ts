import { readdirSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { messageOf, UsageError } from "../../core/errors.ts";
import { StepError } from "../../core/failure.ts";
import type { Target } from "../../core/graph/graph.ts";
import { ifVisible, isTemporaryName, removeIfAbandoned } from "../../files/system.ts";
import { type BeforeRemove, removeOutput } from "../../files/trees.ts";
import type { Checkout } from "../checkout.ts";
import type { Plan } from "../plan/plan.ts";
import type { Backups } from "./backups.ts";
import { OutputPaths } from "./output-paths.ts";
import { despiteRaces } from "./races.ts";

export function writtenBy(target: Target): readonly string[] {
  return target.intermediate ? [] : target.outputs;
}

/** Deletes the outputs that the project's targets declare or have attached, and those left by former targets. */
export async function clean(plan: Plan, checkout: Checkout, backups: Backups): Promise<void> {
  const { root, declared, leftovers } = plan;
  const names = new Set(declared.map(({ name }) => name));
  const attached = checkout.attachedOutputs().filter(({ target }) => names.has(target));
  const doomed = [
    ...declared.flatMap(writtenBy),
    ...attached.map(({ path }) => relative(root, path)),
    ...leftovers.map(({ path }) => path),
  ];
  await remove(root, plan.assemblies?.flatMap(({ folder }) => folder ?? []) ?? [], async () => {});
  await remove(root, doomed, backups.protect);
}

/** Refuses a plan with an output that may not be written, and deletes the temporary files of killed clients. */
export function prepareOutputs({ root, targets, declared }: Plan): void {
  const paths = new OutputPaths(root);
  for (const target of targets) {
    for (const path of writtenBy(target)) {
      const objection = paths.objectionTo(path);
      if (objection)
        throw new UsageError(
          `target ${JSON.stringify(target.name)} cannot write ${JSON.stringify(path)}: ${objection}`,
        );
    }
  }
  for (const dir of new Set(declared.flatMap(writtenBy).map((path) => dirname(path)))) {
    const names = ifVisible(() => readdirSync(join(root, dir))) ?? [];
    for (const name of names.filter(isTemporaryName)) removeIfAbandoned(join(root, dir, name));
  }
}

/** Deletes the folders that the plan cleans. They hold nothing of the user's, so no backup is made. */
export function removeFolders({ root, cleans = [] }: Plan): Promise<void> {
  return remove(root, cleans, async () => {});
}

async function remove(root: string, doomed: readonly string[], protect: BeforeRemove): Promise<void> {
  const paths = new OutputPaths(root);
  for (const path of doomed.filter((output) => !paths.objectionTo(output))) {
    await despiteRaces(() => removeOutput(join(root, path), protect)).catch((error: unknown) => {
      throw new StepError(`cannot delete ${JSON.stringify(path)}: ${messageOf(error)}`);
    });
  }
}

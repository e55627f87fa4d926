import * as fs from "node:fs";
import { dirname, join } from "node:path";
import { StepError } from "../../core/failure.ts";
import { isWithin } from "../../core/paths.ts";
import { directoryBlobs, encodeTree } from "../../core/reapi/directory.ts";
import { type DeclaredOutput, type ForeignCommand, quoted } from "../../core/reapi/foreign.ts";
import type { ActionOutput } from "../../core/reapi/result.ts";
import { ifPresent, realPathIfPresent, statIfPresent } from "../../files/system.ts";
import type { Contents } from "../../files/transfer.ts";
import { keep } from "../step/collect.ts";
import { type OutputLimits, outputReader } from "../step/outputs.ts";

/** The declared outputs that exist, with their content added to `contents`. Links are kept as they are. */
export async function collectOutputs(
  root: string,
  command: ForeignCommand,
  contents: Contents,
  limits: OutputLimits,
): Promise<ActionOutput[]> {
  const realRoot = limits.guard.write(root);
  const read = outputReader(limits, contents);
  const outputs: ActionOutput[] = [];
  for (const declared of command.outputs) {
    const { path, place, type } = declared;
    const file = join(root, place);
    const parent = place === "" ? realRoot : ifPresent(() => fs.realpathSync.native(dirname(file)));
    if (parent === undefined) continue;
    if (!isWithin(parent, realRoot))
      throw new StepError(`the output ${quoted(path)} lies behind a link that leaves the input root`);
    checkType(declared, file, realRoot);
    const node = await read(file);
    if (node?.kind === "file") outputs.push({ ...node, path });
    else if (node?.kind === "symlink") outputs.push({ ...node, path, as: type });
    else if (node) {
      const [top] = command.wantsDirectories ? directoryBlobs(node).map((blob) => keep(blob, contents)) : [];
      outputs.push({ kind: "directory", path, tree: keep(encodeTree(node), contents), root: top });
    }
  }
  return outputs;
}

/** A link has the type of its target. One that dangles or leaves the root is accepted as any type. */
function checkType({ path, type }: DeclaredOutput, file: string, realRoot: string): void {
  const stats = type && isWithin(realPathIfPresent(file) ?? "", realRoot) && statIfPresent(file);
  if (stats && stats.isDirectory() !== (type === "directory"))
    throw new StepError(`the output ${quoted(path)} was declared as a ${type}, and is not one`);
}

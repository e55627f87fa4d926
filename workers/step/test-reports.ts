import * as fs from "node:fs";
import { dirname, resolve } from "node:path";
import { isWithin } from "../../core/paths.ts";
import type { ActionOutput } from "../../core/reapi/result.ts";
import { isTestReport } from "../../core/test-reports.ts";
import { leavesOf } from "../../core/tree.ts";
import { ifVisible } from "../../files/system.ts";
import type { Contents } from "../../files/transfer.ts";
import { type OutputLimits, outputReader } from "./outputs.ts";

/** Collects the test reports at or below a failed step's outputs. What cannot be read is left out, as the step has failed anyway. */
export async function testReportsAt(
  paths: readonly string[],
  cwd: string,
  realRoot: string,
  limits: OutputLimits,
  contents: Contents,
): Promise<ActionOutput[]> {
  const all: Contents = new Map();
  const read = outputReader(limits, all);
  const reports: ActionOutput[] = [];
  for (const output of paths) {
    const file = resolve(cwd, output);
    const mayHoldOne = ifVisible(
      () =>
        isWithin(fs.realpathSync.native(dirname(file)), realRoot) &&
        (isTestReport(output) || fs.lstatSync(file).isDirectory()),
    );
    const tree = mayHoldOne ? await read(file).catch(() => undefined) : undefined;
    for (const { path, node } of tree ? leavesOf(tree, output) : []) {
      if (node.kind !== "file" || !isTestReport(path)) continue;
      reports.push({ ...node, path });
      contents.set(node.digest, all.get(node.digest)!);
    }
  }
  return reports;
}

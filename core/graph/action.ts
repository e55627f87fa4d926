import { type Blob, blobOf, type Digest } from "../digest.ts";
import { below, joinPath, relativePath } from "../paths.ts";
import { encodeAction, encodeCommand, type ReapiCommand, type StringMap } from "../reapi/action.ts";
import { directoryBlobs, encodeDirectory } from "../reapi/directory.ts";
import {
  DEFAULT_PATH,
  type Manifest,
  MANIFEST_FILE,
  MODULE_FILE,
  OPTIONS_FILE,
  PROJECT_DIR,
  STEP_DIR,
} from "../step.ts";
import { type DirectoryNode, EMPTY_DIRECTORY, nodeAt, overlay } from "../tree.ts";
import type { Program, StepTarget } from "./graph.ts";
import type { StepInputs } from "./inputs.ts";

export interface FormedAction {
  readonly digest: Digest;
  /** Returns the blobs that describe the action. They need to be uploaded only after a cache miss. */
  blobs(): Blob[];
}

/** Makes a step's action. The target's name, cost and edges are left out, so that identical work has one key. */
export function formAction(target: StepTarget, inputs: StepInputs, platform: StringMap): FormedAction {
  const files = stepFiles(target, inputs.manifest);
  const root = overlay([
    { path: PROJECT_DIR, node: nodeAt(inputs.tree, target.root) ?? EMPTY_DIRECTORY },
    { path: STEP_DIR, node: files.tree },
  ]);
  const command = encodeCommand(commandOf(target));
  const action = encodeAction({
    command: command.digest,
    inputRoot: encodeDirectory(root).digest,
    timeoutMs: Math.ceil(target.step.timeout * 1000),
    doNotCache: !target.step.cacheable,
    platform,
  });
  return { digest: action.digest, blobs: () => [action, command, ...files.blobs, ...directoryBlobs(root)] };
}

export function commandOf({ step, root, dir, outputs }: StepTarget): ReapiCommand {
  return {
    arguments: argumentsOf(step.program),
    environment: { PATH: DEFAULT_PATH, ...step.env },
    workingDirectory: joinPath(PROJECT_DIR, below(root, dir)),
    outputPaths: [...new Set(outputs)].map((output) => relativePath(dir, output)),
  };
}

function argumentsOf(program: Program): readonly string[] {
  switch (program.kind) {
    case "command":
      return program.argv;
    case "module":
      return [MODULE_FILE, program.export];
    case "jvm":
      return [program.tool];
    case "job":
      return [program.type, String(program.version)];
  }
}

/** Returns the tree of the action's `step/` folder, and the blobs of those files in it that are generated here. */
export function stepFiles(target: StepTarget, manifest: Manifest): { tree: DirectoryNode; blobs: Blob[] } {
  const { program } = target.step;
  const made = new Map([[MANIFEST_FILE, blobOf(JSON.stringify(manifest))]]);
  if (program.kind !== "command") {
    // Options are keyed as written, not sorted, because the step can see their order.
    const outputs = target.outputs.map((output) => relativePath(target.dir, output));
    made.set(OPTIONS_FILE, blobOf(JSON.stringify({ options: program.options, outputs })));
  }
  const digests = new Map([...made].map(([name, blob]) => [name, blob.digest]));
  if (program.kind === "module") digests.set(MODULE_FILE, program.code);
  const tree = overlay(
    [...digests].map(([path, digest]) => ({ path, node: { kind: "file", digest, executable: false } })),
  );
  return { tree, blobs: [...made.values()] };
}

import type { Digest } from "../digest.ts";
import type { FileNode } from "../tree.ts";
import { readFile, writeFile } from "./directory.ts";
import { MessageReader, MessageWriter } from "./wire.ts";

export type ActionOutput =
  | (FileNode & { readonly path: string })
  /** With `root`, its Directory messages are also stored one by one. */
  | { readonly kind: "directory"; readonly path: string; readonly tree: Digest; readonly root?: Digest }
  | { readonly kind: "symlink"; readonly path: string; readonly target: string; readonly as?: OutputType };

/** The type that a client of REAPI 2.0 declares for each output. */
export type OutputType = "file" | "directory";

/** The field of `origin`. It is bygg's own addition to ActionResult, and other readers skip it. */
export const ORIGIN_FIELD = 1000;

const PROPERTIES_FIELD = 7;

export interface ActionResult {
  /** Paths are relative to the command's working directory. */
  readonly outputs: readonly ActionOutput[];
  readonly exitCode: number;
  readonly stdout?: Digest;
  readonly stderr?: Digest;
  readonly worker: string;
  readonly times?: Times;
  /** For a foreign action, whose key names no toolchain: the pool and the programs that it ran with. */
  readonly origin?: string;
}

/** Times are in milliseconds since the epoch. All but `queued` are read from the worker's clock. */
export interface Times {
  readonly queued: number;
  readonly taken: number;
  readonly staged: number;
  readonly exited: number;
  readonly stored: number;
}

export function encodeResult(result: ActionResult): Uint8Array {
  const writer = new MessageWriter();
  for (const file of result.outputs.filter((output) => output.kind === "file")) {
    writer.message(2, (m) => writeFile(m.string(1, file.path), file, PROPERTIES_FIELD));
  }
  for (const directory of result.outputs.filter((output) => output.kind === "directory")) {
    writer.message(3, (m) => m.string(1, directory.path).digest(3, directory.tree).digest(5, directory.root));
  }
  writer.number(4, result.exitCode).digest(6, result.stdout).digest(8, result.stderr);
  writer.message(9, (m) => {
    m.string(1, result.worker);
    if (!result.times) return;
    // Bazel takes every pair of timestamps to be set once a worker is named.
    const { queued, taken, staged, exited, stored } = result.times;
    [queued, taken, stored, taken, staged, staged, exited, exited, stored].forEach((ms, i) =>
      m.time(2 + i, ms),
    );
  });
  for (const link of result.outputs.filter((output) => output.kind === "symlink")) {
    const field = link.as === undefined ? 12 : link.as === "file" ? 10 : 11;
    writer.message(field, (m) => m.string(1, link.path).string(2, link.target));
  }
  return writer.string(ORIGIN_FIELD, result.origin ?? "").finish();
}

export function decodeResult(bytes: Uint8Array): ActionResult {
  const message = new MessageReader(bytes);
  const metadata = message.message(9);
  const at = (field: number): number => metadata?.time(field) ?? 0;
  const outputsIn = (field: number, read: (m: MessageReader) => ActionOutput): ActionOutput[] =>
    message.messages(field).map(read);
  return {
    outputs: [
      ...outputsIn(2, (m) => ({ ...readFile(m, PROPERTIES_FIELD), path: m.string(1) })),
      ...outputsIn(3, (m) => ({ kind: "directory", path: m.string(1), tree: m.digest(3) })),
      ...outputsIn(12, (m) => ({ kind: "symlink", path: m.string(1), target: m.string(2) })),
    ],
    exitCode: message.number(4),
    stdout: message.optionalDigest(6),
    stderr: message.optionalDigest(8),
    worker: metadata?.string(1) ?? "",
    times: at(3) ? { queued: at(2), taken: at(3), staged: at(7), exited: at(8), stored: at(4) } : undefined,
  };
}

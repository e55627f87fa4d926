import { type Digest, sizeOf } from "../digest.ts";
import { UsageError } from "../errors.ts";
import { resolvePath } from "../paths.ts";
import { DEFAULT_TIMEOUT_SECONDS, MAX_TIMEOUT_SECONDS } from "../step.ts";
import type { ReapiAction, ReapiCommand, StringMap } from "./action.ts";
import type { OutputType } from "./result.ts";
import { MessageReader } from "./wire.ts";

/* A foreign action is one that another build tool, such as Bazel, has formed. Nothing in it is trusted. */

/** Unlike in a map, a name may occur several times. */
export type NameValuePairs = readonly (readonly [name: string, value: string])[];

export interface ForeignAction extends Omit<ReapiAction, "platform"> {
  readonly timeoutMs: number;
  readonly platform: NameValuePairs;
}

export interface DeclaredOutput {
  /** The path as the client wrote it, and expects it in the result. */
  readonly path: string;
  /** The normalised path from the input root. */
  readonly place: string;
  readonly type?: OutputType;
}

/** Its working directory is normalised. */
export interface ForeignCommand extends Omit<ReapiCommand, "outputPaths"> {
  readonly outputs: readonly DeclaredOutput[];
  /** Whether the client wants each Directory of an output stored as a blob of its own. */
  readonly wantsDirectories: boolean;
  readonly platform: NameValuePairs;
}

/** The size limit of an Action, a Command, a Directory or a Tree, each of which is read into memory. */
export const MAX_MESSAGE_BYTES = 64 << 20;
const FORMATS_WITH_DIRECTORIES = [1, 2];

export function checkMessageSize(digest: Digest, what: string): Digest {
  if (sizeOf(digest) <= MAX_MESSAGE_BYTES) return digest;
  throw new UsageError(`${what} may be at most ${MAX_MESSAGE_BYTES >> 20} MiB, and ${digest} is larger`);
}

export function decodeForeignAction(bytes: Uint8Array): ForeignAction {
  return decoding("the Action", () => {
    const message = new MessageReader(bytes);
    const timeoutMs = message.time(6) || DEFAULT_TIMEOUT_SECONDS * 1000;
    if (timeoutMs < 0 || timeoutMs > MAX_TIMEOUT_SECONDS * 1000)
      throw new UsageError(`its timeout must be from 0 to ${MAX_TIMEOUT_SECONDS} s`);
    return {
      command: checkMessageSize(message.digest(1), "a Command"),
      inputRoot: message.digest(2),
      timeoutMs,
      doNotCache: message.number(7) !== 0,
      platform: message.message(10)?.pairs(1) ?? [],
    };
  });
}

export function decodeForeignCommand(bytes: Uint8Array): ForeignCommand {
  return decoding("the Command", () => {
    const message = new MessageReader(bytes);
    const argv = message.strings(1);
    if (!argv[0]) throw new UsageError("it names no program");
    if (argv.some((argument) => argument.includes("\0"))) throw new UsageError("an argument holds a NUL");
    const [property] = message.strings(8);
    if (property !== undefined)
      throw new UsageError(`the node property ${quoted(property)} is not supported`);
    const workingDirectory = resolvePath("", message.string(6));
    if (workingDirectory === undefined)
      throw new UsageError(`the working directory ${quoted(message.string(6))} is not within the input root`);
    return {
      arguments: argv,
      environment: environmentOf(message.pairs(2)),
      workingDirectory,
      outputs: outputsOf(message, workingDirectory),
      wantsDirectories: FORMATS_WITH_DIRECTORIES.includes(message.number(9)),
      platform: message.message(5)?.pairs(1) ?? [],
    };
  });
}

export function platformOf(action: ForeignAction, command: ForeignCommand): NameValuePairs {
  return action.platform.length > 0 ? action.platform : command.platform;
}

function environmentOf(pairs: NameValuePairs): StringMap {
  const variables = new Map<string, string>();
  for (const [name, value] of pairs) {
    if (!/^[^=\0]+$/.test(name) || value.includes("\0") || variables.has(name))
      throw new UsageError(`the variable ${quoted(name)} is invalid or repeated`);
    variables.set(name, value);
  }
  return Object.fromEntries(variables);
}

function outputsOf(message: MessageReader, workingDirectory: string): DeclaredOutput[] {
  const outputs = new Map<string, DeclaredOutput>();
  const add = (field: number, type?: OutputType): void => {
    for (const path of message.strings(field)) {
      const [place, earlier] = [resolvePath(workingDirectory, path), outputs.get(path)];
      if (place === undefined)
        throw new UsageError(`the output ${quoted(path)} is not within the input root`);
      if (earlier && (earlier.type ?? type) === type)
        throw new UsageError(`the output ${quoted(path)} is repeated`);
      // Buck2 may put a path in both of the old lists, to say that it could be either.
      outputs.set(path, { path, place, type: earlier ? undefined : type });
    }
  };
  add(7);
  if (outputs.size === 0) {
    add(3, "file");
    add(4, "directory");
  }
  return [...outputs.values()];
}

/** Quotes a client's text for an error message, and cuts it short. */
export function quoted(text: string): string {
  return JSON.stringify(text.slice(0, 200));
}

export function decoding<T>(what: string, decode: () => T): T {
  try {
    return decode();
  } catch (error) {
    throw error instanceof UsageError ? new UsageError(`${what} is refused: ${error.message}`) : error;
  }
}

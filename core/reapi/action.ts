import { type Blob, blobOf, type Digest } from "../digest.ts";
import { getOrMake } from "../maps.ts";
import { compareBytes, sortedEntries } from "../paths.ts";
import { MessageReader, MessageWriter } from "./wire.ts";

export type StringMap = Readonly<Record<string, string>>;

export interface ReapiCommand {
  readonly arguments: readonly string[];
  readonly environment: StringMap;
  /** Within the input root. */
  readonly workingDirectory: string;
  /** Relative to the working directory. */
  readonly outputPaths: readonly string[];
}

export interface ReapiAction {
  readonly command: Digest;
  readonly inputRoot: Digest;
  readonly timeoutMs: number | undefined;
  readonly doNotCache: boolean;
  readonly platform: StringMap;
}

export function encodeCommand(command: ReapiCommand): Blob {
  const writer = new MessageWriter().strings(1, command.arguments);
  writePairs(writer, 2, command.environment);
  writer.string(6, command.workingDirectory).strings(7, command.outputPaths.toSorted(compareBytes));
  return blobOf(writer.finish());
}

export function decodeCommand(bytes: Uint8Array): ReapiCommand {
  const message = new MessageReader(bytes);
  return {
    arguments: message.strings(1),
    environment: Object.fromEntries(message.pairs(2)),
    workingDirectory: message.string(6),
    outputPaths: message.strings(7),
  };
}

/** Most steps of a build share one platform object, which is then encoded once. */
const platforms = new WeakMap<StringMap, Uint8Array>();

export function encodeAction(action: ReapiAction): Blob {
  const writer = new MessageWriter()
    .digest(1, action.command)
    .digest(2, action.inputRoot)
    .time(6, action.timeoutMs)
    .number(7, action.doNotCache);
  const platform = getOrMake(platforms, action.platform, () =>
    writePairs(new MessageWriter(), 1, action.platform).finish(),
  );
  if (platform.length > 0) writer.bytes(10, platform);
  return blobOf(writer.finish());
}

export function decodeAction(bytes: Uint8Array): ReapiAction {
  const message = new MessageReader(bytes);
  const platform = message.message(10);
  return {
    command: message.digest(1),
    inputRoot: message.digest(2),
    timeoutMs: message.time(6),
    doNotCache: message.number(7) !== 0,
    platform: platform ? Object.fromEntries(platform.pairs(1)) : {},
  };
}

function writePairs(writer: MessageWriter, field: number, pairs: StringMap): MessageWriter {
  for (const [name, value] of sortedEntries(Object.entries(pairs))) {
    writer.message(field, (m) => m.string(1, name).string(2, value));
  }
  return writer;
}

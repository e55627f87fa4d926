import * as z from "zod/mini";
import { type Digest, hashOf, sizeOf } from "../../core/digest.ts";
import { UsageError } from "../../core/errors.ts";
import { parseJsonFile } from "../../core/json-file.ts";
import { sortedEntries } from "../../core/paths.ts";
import { displayPath } from "../../files/display-path.ts";
import type { InputRecorder } from "../../files/input-recorder.ts";
import { writeAtomically } from "../../files/system.ts";
import { inWrittenRange, isRange } from "../range.ts";

export const LOCK_FILE = "bygg.lock";

/** Null stands for a POM that no repository had. */
export type Pin = { readonly digest: Digest; readonly build?: string } | null;

export interface Pins {
  /** The versions that each `group:artifact:range` stood for. */
  readonly versions: Map<string, readonly string[]>;
  /** The pin of each `group:artifact:extension[:classifier]:version`. */
  readonly files: Map<string, Pin>;
}

/** What a build runs on. */
export interface LockedPlatform {
  readonly maven: string;
  /** The feature releases that may build, such as 17. */
  readonly jdks: readonly number[];
}

export interface Lock extends Pins {
  /** Absent in a lock of format 1, which pins only dependencies. A lock that has it pins plugins and tools too. */
  readonly platform?: LockedPlatform;
}

/** A lock while it is made. Every plan obeys `kept`, and adds to the rest. */
export interface LockDraft {
  readonly file: string;
  readonly kept: Pins;
  readonly used: Pins;
  platform?: LockedPlatform;
}

const pinSchema = z.nullable(
  z.strictObject({
    build: z.optional(z.string()),
    sha256: z.string().check(z.regex(/^[0-9a-f]{64}$/, "must be 64 hexadecimal digits")),
    size: z.int().check(z.gte(0)),
  }),
);
const versionsSchema = z.array(z.string());
const tables = { versions: z.record(z.string(), versionsSchema), files: z.record(z.string(), pinSchema) };
const pinsSchema = z.object(tables);
/** Pins as a lock file has them. They travel to steps and back in this form too. */
type WrittenPins = z.infer<typeof pinsSchema>;

const schema = z
  .strictObject({
    format: z.literal([1, 2], "is not one that this bygg knows; upgrade bygg"),
    maven: z.optional(z.string()),
    jdks: z.optional(z.array(z.int())),
    ...tables,
  })
  .check(
    z.refine(
      ({ format, maven, jdks }) => [maven, jdks].every((field) => (field !== undefined) === (format === 2)),
      'format 2 needs "maven" and "jdks", and format 1 has neither',
    ),
  );

export function noPins(): Pins {
  return { versions: new Map(), files: new Map() };
}

/** Later pins replace earlier ones, but a file that was found somewhere does not become absent. */
export function addPins(into: Pins, { versions, files }: Pins): Pins {
  for (const [id, list] of versions) into.versions.set(id, list);
  for (const [id, pin] of files) into.files.set(id, pin ?? into.files.get(id) ?? null);
  return into;
}

/**
 * Drops the versions that a range of `earlier` would have held, had they been published by then. A plugin that works
 * out a graph again would otherwise choose another version than the build has.
 */
export function agreeingWith(earlier: Pins, { versions, files }: Pins): Pins {
  const split = (id: string): [name: string, range: string] => {
    const colon = id.lastIndexOf(":");
    return [id.slice(0, colon), id.slice(colon + 1)];
  };
  const isLate = (name: string, version: string): boolean =>
    [...earlier.versions].some(([id, held]) => {
      const [other, range] = split(id);
      return other === name && isRange(range) && inWrittenRange(range, version) && !held.includes(version);
    });
  const lists = [...versions].map(
    ([id, list]) => [id, list.filter((version) => !isLate(split(id)[0], version))] as const,
  );
  return { versions: new Map(lists), files };
}

export function writtenPins({ versions, files }: Pins): WrittenPins {
  const written = (pin: Pin): WrittenPins["files"][string] =>
    pin && { build: pin.build, sha256: hashOf(pin.digest), size: sizeOf(pin.digest) };
  return {
    versions: Object.fromEntries([...versions].map(([id, list]) => [id, [...list]])),
    files: Object.fromEntries([...files].map(([id, pin]) => [id, written(pin)])),
  };
}

/** The reverse, for data from another machine. Throws if it has another form. */
export function parsePins(data: unknown): Pins {
  const { versions, files } = z.parse(pinsSchema, data);
  const pins = Object.entries(files).map(
    ([id, pin]) => [id, pin && { digest: `${pin.sha256}/${pin.size}` as Digest, build: pin.build }] as const,
  );
  return { versions: new Map(Object.entries(versions)), files: new Map(pins) };
}

export function describeUnpinned(id: string): string {
  return `${id} is not in ${LOCK_FILE}; run \`bygg lock --add\` to add it, or \`bygg lock\` to start afresh`;
}

export function readLock(reader: InputRecorder, file: string): Lock | undefined {
  const bytes = reader.content(file);
  if (!bytes) return undefined;
  const checked = parseJsonFile(schema, bytes);
  if ("problem" in checked)
    throw new UsageError(
      `${displayPath(file)}:${checked.line}: ${checked.problem}. \`bygg lock\` writes the file anew`,
    );
  const { maven, jdks = [] } = checked.value;
  return { ...parsePins(checked.value), platform: maven === undefined ? undefined : { maven, jdks } };
}

/** Writes the entries sorted and one to a line, so that a change reads well in a review and seldom conflicts. */
export function writeLock(file: string, lock: Lock): void {
  const table = (entries: Readonly<Record<string, unknown>>): string => {
    const lines = sortedEntries(Object.entries(entries)).map(
      ([key, value]) => `    ${JSON.stringify(key)}: ${JSON.stringify(value)}`,
    );
    return lines.length === 0 ? "{}" : `{\n${lines.join(",\n")}\n  }`;
  };
  const [{ platform }, { versions, files }] = [lock, writtenPins(lock)];
  const fields = [
    `"format": ${platform ? 2 : 1}`,
    ...(platform
      ? [`"maven": ${JSON.stringify(platform.maven)}`, `"jdks": [${platform.jdks.join(", ")}]`]
      : []),
    `"versions": ${table(versions)}`,
    `"files": ${table(files)}`,
  ];
  writeAtomically(file, `{\n  ${fields.join(",\n  ")}\n}\n`);
}

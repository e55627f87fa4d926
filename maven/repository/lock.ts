import * as z from "zod/mini";
import { type Digest, hashOf, sizeOf } from "../../core/digest.ts";
import { UsageError } from "../../core/errors.ts";
import { parseJsonFile } from "../../core/json-file.ts";
import { sortedEntries } from "../../core/paths.ts";
import { displayPath } from "../../files/display-path.ts";
import type { InputRecorder } from "../../files/input-recorder.ts";
import { writeAtomically } from "../../files/system.ts";

export const LOCK_FILE = "bygg.lock";
const FORMAT = 1;

/** Null stands for a POM that no repository had. */
export type Pin = { readonly digest: Digest; readonly build?: string } | null;

export interface Pins {
  /** The versions that each `group:artifact:range` stood for. */
  readonly versions: Map<string, readonly string[]>;
  /** The pin of each `group:artifact:extension[:classifier]:version`. */
  readonly files: Map<string, Pin>;
}

const schema = z.strictObject({
  format: z.literal(FORMAT, "is not one that this bygg knows; upgrade bygg"),
  versions: z.record(z.string(), z.array(z.string())),
  files: z.record(
    z.string(),
    z.nullable(
      z.strictObject({
        build: z.optional(z.string()),
        sha256: z.string().check(z.regex(/^[0-9a-f]{64}$/, "must be 64 hexadecimal digits")),
        size: z.int().check(z.gte(0)),
      }),
    ),
  ),
});

export function noPins(): Pins {
  return { versions: new Map(), files: new Map() };
}

export function readLock(reader: InputRecorder, file: string): Pins | undefined {
  const bytes = reader.content(file);
  if (!bytes) return undefined;
  const checked = parseJsonFile(schema, bytes);
  if ("problem" in checked)
    throw new UsageError(
      `${displayPath(file)}:${checked.line}: ${checked.problem}. \`bygg lock\` writes the file anew`,
    );
  const { versions, files } = checked.value;
  const pins = Object.entries(files).map(
    ([id, pin]) => [id, pin && { digest: `${pin.sha256}/${pin.size}` as Digest, build: pin.build }] as const,
  );
  return { versions: new Map(Object.entries(versions)), files: new Map(pins) };
}

/** Writes the entries sorted and one to a line, so that a change reads well in a review and seldom conflicts. */
export function writeLock(file: string, { versions, files }: Pins): void {
  const table = <T>(entries: Map<string, T>, valueOf: (value: T) => unknown): string => {
    const lines = sortedEntries(entries).map(
      ([key, value]) => `    ${JSON.stringify(key)}: ${JSON.stringify(valueOf(value))}`,
    );
    return lines.length === 0 ? "{}" : `{\n${lines.join(",\n")}\n  }`;
  };
  const pins = table(
    files,
    (pin) => pin && { build: pin.build, sha256: hashOf(pin.digest), size: sizeOf(pin.digest) },
  );
  writeAtomically(
    file,
    `{\n  "format": ${FORMAT},\n  "versions": ${table(versions, (list) => list)},\n  "files": ${pins}\n}\n`,
  );
}

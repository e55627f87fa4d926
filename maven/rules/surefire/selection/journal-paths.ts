import { type Replacements, replacing } from "../../../job/places.ts";
import { mapBytes } from "../../../job/virtual.ts";

/* A stored journal has stand-ins for the worker's paths. Its lines are JSON with nothing but ASCII; see ../java/tests/Journal.java. */

export function withStandIns(journal: Buffer, places: Replacements): Buffer {
  return replaced(
    journal,
    places.map(([virtual, real]) => [escaped(real), virtual]),
  );
}

export function withRealPaths(journal: Buffer, places: Replacements): Buffer {
  return replaced(
    journal,
    places.map(([virtual, real]) => [virtual, escaped(real)]),
  );
}

function replaced(journal: Buffer, pairs: Replacements): Buffer {
  return mapBytes(journal, replacing(pairs));
}

function escaped(path: string): string {
  return JSON.stringify(path)
    .slice(1, -1)
    .replace(/[^ -~]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`);
}

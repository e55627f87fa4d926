import { posix } from "node:path";
import { addTo } from "../../../../core/maps.ts";
import type { Summary } from "../../../../core/offer/offer.ts";
import { compareBytes, parentOf } from "../../../../core/paths.ts";
import { MAX_VALUES_BYTES } from "../../../../core/step.ts";
import type { JobResult } from "../../../step/job-context.ts";
import type { Findings } from "./tools.ts";

/*
 * A summary of a module's jar or classes lets a compile be keyed on the few parts that it used:
 *
 *   a/B.class  a hash of the class's declarations
 *   a/b.txt    only that the file is there
 *   a/*        the names of the files in a folder
 *   a/         the names of the folders in it
 */

export type Parts = Summary["parts"];

/** What a compile did with its class path, by paths in a jar. */
export interface ClassPathUses {
  /** The folders that javac listed, and the classes that it read. */
  readonly listed: readonly string[];
  readonly opened: readonly string[];
  /** The files and folders that anybody else looked for. Whoever found one may have read all of it. */
  readonly asked: readonly string[];
}

export const FILES_OF = "/*";
const MANIFEST = "META-INF/MANIFEST.MF";
const OF_A_RELEASE = /^META-INF\/versions\/(\d+)\/(.*)$/s;
/** A step's other values need room too. */
const MOST_BYTES = MAX_VALUES_BYTES * 0.9;

/** Returns null if it would be too large. Compiles are then keyed on the whole library. */
export function summaryOf(findings: Findings, holdsWhile: Summary["holdsWhile"] = []): Summary | null {
  const parts = new Map<string, string>();
  for (const [name, hash] of findings.pairs("part")) {
    const [, release, plain] = OF_A_RELEASE.exec(name) ?? [];
    parts.set(name, (parts.get(name) ?? "") + hash);
    if (plain !== undefined) parts.set(plain, `${parts.get(plain) ?? ""} ${release}:${hash}`);
  }
  const listings = new Map<string, string[]>([["/", []]]);
  const addFolder = (path: string): void => {
    if (listings.has(`${path}/`)) return;
    listings.set(`${path}/`, []);
    addFolder(parentOf(path));
    addTo(listings, `${parentOf(path)}/`, posix.basename(path));
  };
  for (const name of parts.keys()) {
    addFolder(parentOf(name));
    addTo(listings, parentOf(name) + FILES_OF, posix.basename(name));
  }
  for (const [name, names] of listings) parts.set(name, `/${names.sort(compareBytes).join("/")}`);
  const summary = { holdsWhile, parts: Object.fromEntries(parts) };
  return Buffer.byteLength(JSON.stringify(summary)) > MOST_BYTES ? null : summary;
}

export function usesIn(findings: Findings): ClassPathUses | undefined {
  const [listed = [], opened = [], asked = []] = ["listed", "opened", "asked"].map((kind) =>
    findings.subjects(kind),
  );
  return findings.has("tracked") ? { listed, opened, asked } : undefined;
}

/** The names of the parts that decide what these uses find in a library. Undefined if all of its bytes do. */
export function partsUsed(parts: Parts, { listed, opened, asked }: ClassPathUses): Set<string> | undefined {
  const has = (name: string): boolean => Object.hasOwn(parts, name);
  const sought = asked.map((name) => name.replace(/\/+$/, ""));
  // A summary leaves out local and anonymous classes.
  if (sought.some((name) => has(name) || has(`${name}/`) || has(name.replace(/\$[^/]*$/, ".class"))))
    return undefined;
  const used = new Set(["/", MANIFEST, ...opened.filter(has)]);
  const addFolder = (path: string): void => {
    let known = path;
    while (!has(`${known}/`)) known = parentOf(known);
    used.add(known === path ? path + FILES_OF : `${known}/`);
  };
  for (const folder of [...listed, ...sought, ...sought.map(parentOf)]) addFolder(folder);
  return used;
}

/** A compile's outcome. `uses` is absent if it must count as having read its whole class path. */
export interface Compiled extends Pick<JobResult, "code" | "compiled"> {
  readonly uses?: ClassPathUses;
  readonly summary?: ReturnType<typeof summaryOf>;
}

import * as fs from "node:fs";
import { StepError } from "../../../core/failure.ts";
import { ifPresent } from "../../../files/system.ts";
import { asBytes, asText } from "../../job/virtual.ts";
import { inHashOrder, stringHash } from "../../model/hash-order.ts";
import { formatManifest, JarManifest, type Section, setAttribute, sortedPairs } from "./manifest-format.ts";
import type { Attribute, ManifestPlan } from "./options.ts";

/**
 * Makes the manifest that Maven's archiver would. `interpolate` fills in the properties that are known only as the step
 * runs, and returns undefined for a value that stays unknown. `shown` is the plan's file as the user knows it.
 */
export function manifestOf(
  plan: ManifestPlan,
  isMultiRelease: boolean,
  interpolate: (text: string) => string | undefined,
  shown: string,
): JarManifest {
  const manifest = new JarManifest();
  const entries = new Map(plan.entries);
  if (isMultiRelease && plan.detectsMultiRelease) entries.set("Multi-Release", "true");
  const add = (section: Section, attributes: readonly Attribute[]): void => {
    for (const [name, value] of attributes)
      setAttribute(section, name, asBytes(interpolate(value)?.trim() ?? ""));
  };
  // A standard attribute without a value is left out, while an entry stays and is empty.
  add(manifest.main, [
    ...plan.standard.filter(([, value]) => interpolate(value) !== undefined),
    ...sortedPairs(entries),
  ]);
  for (const [name, attributes] of plan.sections)
    add(manifest.section(asBytes(name)), inHashtableOrder(sortedPairs(attributes)));
  if (plan.file !== undefined) mergeFile(manifest, plan.file, shown);
  return manifest;
}

/** The JDK writes the named sections in the order of a HashMap. */
export function manifestBytes({ main, sections }: JarManifest): Buffer {
  const named = inHashOrder([...sections], ([name]) => stringHash(asText(name)));
  return formatManifest(
    main.values(),
    named.map(([name, section]) => [name, section.values()]),
    "any-byte",
  );
}

function mergeFile(manifest: JarManifest, file: string, shown: string): void {
  const text = ifPresent(() => fs.readFileSync(file, "latin1"));
  if (text === undefined) throw new StepError(`the manifest ${shown} does not exist; correct <manifestFile>`);
  const line = manifest.merge(text);
  if (line !== undefined)
    throw new StepError(
      `the manifest ${shown} has the line "${line}"; write each as Name: value, and start each section with its Name`,
    );
  setAttribute(manifest.main, "Manifest-Version", "1.0");
}

/** The archiver keeps a section's attributes in a java.util.Hashtable, by their names in lower case. */
function inHashtableOrder(attributes: readonly Attribute[]): Attribute[] {
  let buckets: Attribute[][] = Array.from({ length: 11 }, () => []);
  const all = (): Attribute[] => buckets.toReversed().flat();
  const insert = (attribute: Attribute): void => {
    const hash = stringHash(attribute[0].toLowerCase());
    buckets[(hash & 0x7fffffff) % buckets.length]?.unshift(attribute);
  };
  for (const [count, attribute] of attributes.entries()) {
    if (count >= Math.floor(buckets.length * 0.75)) {
      const old = all();
      buckets = Array.from({ length: buckets.length * 2 + 1 }, () => []);
      old.forEach(insert);
    }
    insert(attribute);
  }
  return all();
}

import { dirname, resolve } from "node:path";
import { unlessThrown, UsageError } from "../../core/errors.ts";
import type { InputRecorder } from "../../files/input-recorder.ts";
import { pomIn } from "../project/pom-file.ts";
import { modulesNamedIn } from "../project/top.ts";
import { type Element, textOf } from "../xml/element.ts";
import { parseXml } from "../xml/parse.ts";

/** The POM's model version, if only Maven 4 reads it. Maven 4 lets the namespace say it. */
export function newerModelOf(root: Element): string | undefined {
  const version = textOf(root, "modelVersion") ?? /\/POM\/([\d.]+)$/.exec(root.attributes?.xmlns ?? "")?.[1];
  return version !== undefined && /^4\.[1-9]\d*\.\d+$/.test(version) ? version : undefined;
}

/** Whether this POM, or one of its modules at any depth, has such a model. */
export function needsMaven4(reader: InputRecorder, pom: string): boolean {
  const poms = new Set([pom]);
  for (const file of poms) {
    const bytes = reader.file(file) && reader.content(file);
    if (!bytes) continue;
    const root = unlessThrown(UsageError, () => parseXml(bytes, file));
    if (root && newerModelOf(root)) return true;
    const dir = dirname(reader.realPath(file));
    for (const path of modulesNamedIn(reader, file).map((name) => resolve(dir, name.trim())))
      poms.add(reader.kindAt(path) === "folder" ? pomIn(reader, path) : path);
  }
  return false;
}

import { basename, dirname, relative, resolve } from "node:path";
import { displayPath } from "../../files/display-path.ts";
import type { InputRecorder } from "../../files/input-recorder.ts";
import { Expander } from "../model/expand.ts";
import { type ModelBase, valueOf } from "../model/types.ts";
import { elementToReread } from "../model/write.ts";
import { pomIn } from "../project/pom-file.ts";
import type { Module } from "../project/reactor.ts";
import { isJsonPom } from "../shorthand/read.ts";
import type { Element } from "../xml/element.ts";
import type { PlainPom } from "./equivalent.ts";

/** Maps a module's POM to the path of its plain POM. That is in the same folder, which is Maven's `basedir`. */
export type Naming = (source: string) => string;

export interface PlainPomFile {
  readonly module: Module;
  readonly path: string;
  readonly root: Element;
  /** Whether the file at `path` is its source, and can stay. */
  readonly isSource: boolean;
  readonly caveats: readonly string[];
}

/** The naming for a copy of the project, in which a plain POM may overwrite its source. */
export const inPlace: Naming = (source) => source.replace(/\.json$/i, ".xml");

/**
 * The naming for the project itself, in which no source is overwritten. If any XML source needs a plain POM, each
 * XML source gets one named `*.plain.xml`, because the parents and modules must refer to each other.
 */
export function besideSources(reader: InputRecorder, plains: readonly PlainPom[]): Naming {
  const suffices = withPlainPaths(reader, plains, inPlace).every(
    ({ module, isSource }) => isSource || isJsonPom(module.file),
  );
  return (source) =>
    suffices || isJsonPom(source) ? inPlace(source) : `${source.replace(/\.xml$/i, "")}.plain.xml`;
}

/** Points each POM at the plain POMs of its parent and modules. */
export function withPlainPaths(
  reader: InputRecorder,
  plains: readonly PlainPom[],
  naming: Naming,
): PlainPomFile[] {
  const sources = new Set(plains.map(({ module }) => module.file));
  return plains.map(({ module, model, parentFile, isAsWritten, caveats }) => {
    const dir = dirname(module.file);
    const expander = new Expander([(name) => valueOf(module.model.properties, name)]);
    const left = new Set<string>();
    const moved = (name: string): string => {
      const path = resolve(dir, expander.expand(name, model.at).replaceAll("\\", "/"));
      const isFolder = reader.kindAt(path) === "folder";
      const file = isFolder ? pomIn(reader, path) : path;
      const source = reader.file(file) && reader.realPath(file);
      if (!source || !sources.has(source)) return (left.add(name), name);
      const target = naming(source);
      const isFound = isFolder ? basename(target) === "pom.xml" : target === source;
      return isFound ? name : relative(dir, target);
    };
    const withModules = <T extends ModelBase>(base: T): T => ({ ...base, modules: base.modules?.map(moved) });
    const { parent } = model;
    const parentPath = parentFile && relative(dir, sources.has(parentFile) ? naming(parentFile) : parentFile);
    const relinked = {
      ...withModules(model),
      // Maven would try to read a POM in the folder above, which may be in shorthand.
      parent: parent && { ...parent, relativePath: parentPath ?? "" },
      profiles: model.profiles?.map(withModules),
    };
    const namesIn = ({ modules = [], profiles = [] }: typeof model): string =>
      [modules, ...profiles.map((profile) => profile.modules ?? [])].join();
    const path = naming(module.file);
    const leadsOn = namesIn(relinked) === namesIn(model) && !isJsonPom(parent?.relativePath ?? "");
    const advice = "no plain POM is made for these modules, which are not part of this build";
    return {
      module,
      path,
      root: elementToReread(relinked),
      isSource: isAsWritten && leadsOn && path === module.file,
      caveats: [
        ...caveats,
        ...(left.size > 0 ? [`in ${displayPath(module.file)}, ${advice}: ${[...left].join(", ")}`] : []),
      ],
    };
  });
}

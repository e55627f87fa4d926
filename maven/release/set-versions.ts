import { UsageError } from "../../core/errors.ts";
import { getOrMake } from "../../core/maps.ts";
import { gaOf, gavOf } from "../artifact.ts";
import { type Model, ownGavOf, type Properties, valueOf } from "../model/types.ts";
import { parseBuildPom } from "../shorthand/read.ts";
import { referencesIn } from "./coordinates.ts";
import { editable, escapeRegExp, type ModelPath, type ValueChange, withValuesChanged } from "./text-edit.ts";
import { SNAPSHOT } from "./versions.ts";

/** Contents by path from the repository's root. */
export type Contents = ReadonlyMap<string, Buffer>;

export interface VersionChange {
  /** The new version of a module that has this one. */
  versionFor(old: string): string;
  /** For `<scm><tag>`. */
  readonly tag?: string;
  readonly time: Date;
}

const PROPERTY = /\$\{([^}]+)\}/g;
const OF_PROJECT = /^(?:project\.|pom\.)?(parent\.)?(groupId|artifactId|version)$/;
const TIMESTAMP = "project.build.outputTimestamp";
const CONFIG = /(^|\/)\.mvn\/maven\.config$/;
/** A line that is no comment, without the bytes of a byte-order mark. */
const SETTING = /(?<=^(?:\xEF\xBB\xBF|\uFEFF)?[ \t]*)["-].*/gm;
const DEFINITION = /((?:^|\s)"?(?:-D\s*|--define[=\s]+)([^=\s]+)=)([^\s"]*)/g;
const MOST_NESTED = 20;

/** The files of a project that hold its versions: POMs, mix-ins and `.mvn/maven.config`. It does no I/O. */
export class VersionedFiles {
  private readonly models = new Map<string, Model>();
  private readonly configured: Properties;

  /** `modules` are the POMs whose versions change. */
  constructor(
    private readonly contents: Contents,
    private readonly modules: readonly string[],
  ) {
    const definitions: [string, string][] = [];
    for (const [file, bytes] of contents) {
      if (!CONFIG.test(file)) this.models.set(file, parseBuildPom(bytes, file, "mixin"));
      else withDefinitions(bytes, (name, value) => (definitions.push([name, value]), value));
    }
    this.configured = Object.fromEntries(definitions);
  }

  /** The files that differ after the change. */
  changed(change: VersionChange): Contents {
    const edits = new Map<string, ValueChange[]>();
    /** New values, by `name=old value`. */
    const properties = new Map<string, string>();
    const edit = (file: string, path: ModelPath, from: string, to: string): void => {
      if (from !== to) getOrMake(edits, file, () => []).push({ path, from, to });
    };

    /** Sets the properties that `written` uses so that it means `wanted`, and returns what it must itself become. */
    const solve = (file: string, written: string, wanted: string): string => {
      if (this.evaluate(file, written) === wanted) return written;
      if (!written.includes("${")) return wanted;
      const names = Array.from(written.matchAll(PROPERTY), ([, name = ""]) => name);
      if (names.some((name) => OF_PROJECT.test(name))) return written;
      const form = wanted.endsWith(SNAPSHOT) ? written : written.replace(/-SNAPSHOT$/, "");
      const values = this.patternOf(file, form).exec(wanted)?.slice(1);
      if (!values)
        throw new UsageError(
          `${file}: the version ${written} cannot become ${wanted}; choose one of its form`,
        );
      for (const [i, name] of names.entries()) {
        const old = this.definitionOf(file, name);
        if (old !== undefined) properties.set(`${name}=${old}`, solve(file, old, values[i] ?? ""));
      }
      return form;
    };

    const members = new Set(this.modules.map((file) => this.evaluate(file, gavOf(this.gavIn(file)))));
    for (const [file, model] of this.models) {
      for (const reference of referencesIn(model)) {
        if (!members.has(this.evaluate(file, gavOf(reference)))) continue;
        const wanted = change.versionFor(this.evaluate(file, reference.version));
        edit(file, reference.path, reference.version, solve(file, reference.version, wanted));
      }
      const { tag } = (model.scm ?? {}) as { tag?: string };
      if (change.tag && tag && !tag.includes("${") && this.modules.includes(file))
        edit(file, ["scm", "tag"], tag, change.tag);
    }

    const valueFor = (name: string, value: string): string =>
      name === TIMESTAMP ? stamped(value, change.time) : (properties.get(`${name}=${value}`) ?? value);
    for (const [file, model] of this.models) {
      const profiles = (model.profiles ?? []).map((one, i) => [["profiles", String(i)], one] as const);
      for (const [path, holder] of [[[], model] as const, ...profiles])
        for (const [name, value] of Object.entries(holder.properties ?? {}))
          edit(file, [...path, "properties", name], value, valueFor(name, value));
    }
    const results = [...this.contents].map(([file, bytes]): [string, Buffer] => {
      const changes = edits.get(file);
      if (CONFIG.test(file)) return [file, withDefinitions(bytes, valueFor)];
      return [file, changes ? withValuesChanged(bytes, file, changes) : bytes];
    });
    return new Map(results.filter(([file, bytes]) => !this.contents.get(file)?.equals(bytes)));
  }

  /** Has a group for each property. One that is empty stays so, and one that marks a snapshot goes on doing that. */
  private patternOf(file: string, written: string): RegExp {
    const pieces = written.split(PROPERTY).map((piece, i) => {
      if (i % 2 === 0) return escapeRegExp(piece);
      const value = this.evaluate(file, `\${${piece}}`);
      if (value === SNAPSHOT) return `(${SNAPSHOT}|)`;
      return value === "" ? "()" : "(.+?)";
    });
    return new RegExp(`^${pieces.join("")}$`);
  }

  private evaluate(file: string, text: string, depth = 0): string {
    return text.replace(PROPERTY, (whole, name: string) => {
      const value = depth < MOST_NESTED ? this.definitionOf(file, name) : undefined;
      return value === undefined ? whole : this.evaluate(file, value, depth + 1);
    });
  }

  /** A mix-in's properties reach its users and theirs reach it, so at last any file's will do. */
  private definitionOf(file: string, name: string): string | undefined {
    const [, ofParent, field] = OF_PROJECT.exec(name) ?? [];
    if (field) {
      const holder = this.models.get(file)?.artifactId ? file : (this.modules[0] ?? file);
      return (ofParent ? this.models.get(holder)?.parent : this.gavIn(holder))?.[field as "version"];
    }
    const models = [...this.lineOf(file), ...this.models.values()];
    const holders = [...models, ...models.flatMap(({ profiles = [] }) => profiles)];
    return [this.configured, ...holders.map(({ properties }) => properties)]
      .map((properties) => valueOf(properties, name))
      .find((value) => value !== undefined);
  }

  /** A file's model, and those of its parents among the files. */
  private lineOf(file: string): Set<Model> {
    const line = new Set([this.models.get(file) as Model]);
    for (const { parent } of line)
      for (const model of parent ? this.models.values() : [])
        if (gaOf(ownGavOf(model)) === `${parent?.groupId}:${parent?.artifactId}`) line.add(model);
    return line;
  }

  private gavIn(file: string): ReturnType<typeof ownGavOf> {
    return ownGavOf(this.models.get(file) as Model);
  }
}

function withDefinitions(config: Buffer, valueFor: (name: string, value: string) => string): Buffer {
  const { text, encode } = editable(config);
  const changed = text.replace(SETTING, (line) =>
    line.replace(
      DEFINITION,
      (_, start: string, name: string, value: string) => start + valueFor(name, value),
    ),
  );
  return encode(changed);
}

/** One character turns the timestamp off, and a property leaves it to something else. */
function stamped(written: string, time: Date): string {
  if (written.length < 2 || written.includes("${")) return written;
  if (/^\d+$/.test(written)) return String(Math.floor(time.getTime() / 1000));
  return time.toISOString().replace(/\.\d+/, "");
}

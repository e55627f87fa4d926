import type { Element } from "../xml/element.ts";
import { gaOf } from "../artifact.ts";
import { isMark, markKeyOf, parseMark } from "../model/marks.ts";
import { type Kind, PROJECT } from "../model/schema.ts";
import {
  type Dependency,
  managedIn,
  managementKeyOf,
  type Model,
  ownGavOf,
  type Plugin,
  pluginKeyOf,
  valueOf,
} from "../model/types.ts";
import { elementOfModel } from "../model/write.ts";
import type { Session } from "../session.ts";
import { type Part, partsIn } from "../shorthand/fold.ts";
import type { Module } from "./reactor.ts";

export interface Origin {
  /** `import` is a BOM or a catalogue, and `default` is Maven's. */
  readonly from: "pom" | "parent" | "mixin" | "import" | "settings" | "command line" | "default";
  readonly file?: string;
  readonly line?: number;
  readonly profile?: string;
  /** `group:artifact` of a parent or a mix-in that has any. */
  readonly coordinates?: string;
  /** The properties that the value names, as far as they come from POMs, the settings or `-D`. */
  readonly properties?: Readonly<Record<string, Origin>>;
}

export interface Traced extends Origin {
  /** As in `dependencies/dependency[junit:junit]/version`. */
  readonly path: string;
  readonly value: string;
}

type Fields = Readonly<Record<string, unknown>>;

const DEFAULT: Origin = { from: "default" };
const PLACE = /^(.*?)(?::(\d+))?(?:, profile (.*))?$/s;
const NAMED_BY_COORDINATES = /^(dependency|plugin|exclusion|extension)$/;

/** The effective POM with a note on each value's origin, and the same as a list. Locations must have been tracked. */
export function traceOrigins(module: Module, session: Session): { root: Element; values: Traced[] } {
  const tracer = new Tracer(module, session);
  const { model } = module;
  const properties = Object.entries(model.properties ?? {});
  const bare: Model = {
    ...model,
    properties: Object.fromEntries(properties.filter(([name]) => !isMark(name))),
  };
  return { root: tracer.object(elementOfModel(bare), { ...model }, PROJECT, ""), values: tracer.values };
}

function describeOrigin({ from, file, line, profile, coordinates, properties = {} }: Origin): string {
  const role = { pom: "", parent: "parent", mixin: "mix-in", import: "imported", settings: "settings" };
  const place =
    from === "default" || from === "command line"
      ? [from === "default" ? "Maven's default" : "-D"]
      : [
          [file, line].filter(Boolean).join(":"),
          [role[from], !file?.startsWith(coordinates ?? "") && coordinates].filter(Boolean).join(" "),
          profile && `profile ${profile}`,
        ];
  const uses = Object.entries(properties).map(
    ([name, origin]) => `\${${name}} from ${describeOrigin(origin)}`,
  );
  return [place.filter(Boolean).join(", "), ...uses].join("; ");
}

/** Walks the written elements and the model side by side, since only the model has the locations. */
class Tracer {
  readonly values: Traced[] = [];
  private readonly files = new Map<string, Pick<Origin, "from" | "coordinates">>();
  private readonly managed: ReadonlyMap<string, Dependency>;

  constructor(
    private readonly module: Module,
    private readonly session: Session,
  ) {
    const { lineage, model } = module;
    for (const part of partsIn(lineage).reverse()) {
      const { at, artifactId } = part.pom.model;
      const from = part === lineage[0] ? "pom" : lineage.includes(part) ? "parent" : "mixin";
      const coordinates = from !== "pom" && artifactId ? gaOf(ownGavOf(part.pom.model)) : undefined;
      this.files.set(fileOf(at), { from, coordinates });
    }
    for (const { at } of session.settings.profiles) this.files.set(fileOf(at), { from: "settings" });
    const managed = managedIn(model).toReversed();
    this.managed = new Map(managed.map((entry) => [managementKeyOf(entry), entry]));
  }

  /** `around` is the location of the enclosing object, if that was read without locations for its values. */
  object(element: Element, fields: Fields, kind: Kind, path: string, around?: string): Element {
    const whole = Object.keys(fields).some(isMark)
      ? undefined
      : ((fields.at as string | undefined) ?? around);
    const children = element.children.map((child) => {
      const { name } = child;
      const of = kind.is === "object" ? kind.fields.get(name) : undefined;
      const here = path + name;
      const value = fields[name];
      const markOf = (item?: string): string | undefined =>
        (fields[markKeyOf(name, item)] as string | undefined) ??
        whole ??
        this.giverOf(element.name, fields, name);
      if (of?.is === "object") return this.object(child, value as Fields, of, `${here}/`, whole);
      if (of?.is === "configuration") return this.configuration(child, here, whole);
      if (of?.is === "properties") return this.properties(child, value as Fields, here);
      if (of?.is !== "list") return this.leaf(child, here, this.originAt(markOf()));
      const items = child.children.map((item, i) => {
        const one = (value as Fields[])[i] as Fields;
        return of.of.is === "object"
          ? this.object(
              item,
              one,
              of.of,
              `${here}/${item.name}[${labelOf(item.name, one) ?? i + 1}]/`,
              whole ?? this.giverOf(element.name, fields, name),
            )
          : this.leaf(
              item,
              `${here}/${item.name}[${i + 1}]`,
              this.originAt(markOf(item.text) ?? this.itemMark(fields, name)),
            );
      });
      return { ...child, children: items };
    });
    return { ...element, children };
  }

  /** Finds the location of a list's item that uses a property, whose key has its text before interpolation. */
  private itemMark(fields: Fields, name: string): string | undefined {
    const marks = Object.keys(fields).filter(
      (key) => key.startsWith(markKeyOf(name, "")) && key.includes("${"),
    );
    return marks.length === 0
      ? undefined
      : (fields[marks.length === 1 ? (marks[0] ?? "") : markKeyOf(name)] as string);
  }

  /** The location of the BOM's entry or the template's binding that gave a value. Their values have none of their own. */
  private giverOf(holder: string, fields: Fields, name: string): string | undefined {
    const givers: readonly (Dependency | Plugin | undefined)[] =
      holder === "dependency"
        ? [this.managed.get(managementKeyOf(fields as Partial<Dependency> as Dependency))]
        : holder === "plugin"
          ? boundIn(this.module.lineage).filter((plugin) => pluginKeyOf(plugin) === pluginKeyOf(fields))
          : [];
    return givers.find((giver) => giver && ({ ...giver } as Fields)[name] === fields[name])?.at;
  }

  private properties(element: Element, fields: Fields, path: string): Element {
    const children = element.children
      .filter(({ name }) => !isMark(name))
      .map((child) => {
        const mark = fields[markKeyOf(child.name)] as string | undefined;
        const origin =
          path === "properties" ? this.ofProperty(child.name, [], child.text) : this.originAt(mark);
        return this.leaf(child, `${path}/${child.name}`, origin ?? DEFAULT);
      });
    return { ...element, children };
  }

  private configuration(element: Element, path: string, around: string | undefined): Element {
    if (element.children.length === 0) return this.leaf(element, path, this.originAt(element.note ?? around));
    const children = element.children.map((child) => {
      const same = element.children.filter(({ name }) => name === child.name);
      const position = same.length > 1 ? `[${same.indexOf(child) + 1}]` : "";
      return this.configuration(child, `${path}/${child.name}${position}`, around);
    });
    return { ...element, children };
  }

  private leaf(element: Element, path: string, origin: Origin): Element {
    this.values.push({ path, value: element.text, ...origin });
    return { ...element, note: describeOrigin(origin) };
  }

  /** The origin of a property. `listed` is its value in the model's properties, which `-D` mostly leaves unchanged. */
  private ofProperty(name: string, trail: readonly string[], listed?: string): Origin | undefined {
    const { facts, settings } = this.session;
    const { model, lineage } = this.module;
    const mark = valueOf(model.properties, markKeyOf(name));
    const written = partsIn(lineage).map(({ active }) => valueOf(active.properties, name));
    const given = facts.user(name);
    if (given !== undefined && (listed === undefined || (listed === given && !written.includes(given))))
      return { from: "command line" };
    // A value from the settings has no location, and keeps that of the value that it replaced.
    const profile = settings.profiles.findLast(
      ({ properties }) => written[0] !== undefined && valueOf(properties, name) === written[0],
    );
    if (profile) return { ...this.originAt(profile.at), from: "settings", profile: profile.id };
    return mark === undefined ? undefined : this.originAt(mark, [...trail, name]);
  }

  private originAt(mark: string | undefined, trail: readonly string[] = []): Origin {
    if (mark === undefined) return DEFAULT;
    const { at, uses } = parseMark(mark);
    const [, file = "", line, profile] = PLACE.exec(at) ?? [];
    // Properties are followed only two levels deep, so that many which use each other cannot inflate the note.
    const used = (trail.length < 2 ? uses : []).flatMap((name) => {
      const origin = trail.includes(name) ? undefined : this.ofProperty(name, trail);
      return origin ? [[name, origin] as const] : [];
    });
    return {
      ...(this.files.get(file) ?? { from: "import" }),
      file,
      line: line === undefined ? undefined : Number(line),
      profile,
      properties: used.length > 0 ? Object.fromEntries(used) : undefined,
    };
  }
}

function fileOf(at = ""): string {
  return PLACE.exec(at)?.[1] ?? "";
}

function boundIn(lineage: readonly Part[]): Plugin[] {
  return partsIn(lineage).flatMap(
    ({ active }) => active.packagings?.flatMap(({ plugins = [] }) => plugins) ?? [],
  );
}

function labelOf(item: string, { groupId, artifactId, type, classifier, id }: Fields): string | undefined {
  if (!NAMED_BY_COORDINATES.test(item)) return id as string | undefined;
  return [groupId, artifactId, (type !== "jar" || classifier) && type, classifier].filter(Boolean).join(":");
}

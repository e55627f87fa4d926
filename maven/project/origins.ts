import { gaOf } from "../artifact.ts";
import { isLocationKey, locationKeyOf, parseLocation } from "../model/locations.ts";
import { type FieldType, PROJECT } from "../model/schema.ts";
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
import { partsIn, type PomPart } from "../shorthand/merge.ts";
import type { Element } from "../xml/element.ts";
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

export interface TracedValue extends Origin {
  /** As in `dependencies/dependency[junit:junit]/version`. */
  readonly path: string;
  readonly value: string;
}

type FieldMap = Readonly<Record<string, unknown>>;

const DEFAULT: Origin = { from: "default" };
const LOCATION = /^(.*?)(?::(\d+))?(?:, profile (.*))?$/s;
const NAMED_BY_COORDINATES = /^(dependency|plugin|exclusion|extension)$/;

/** The effective POM with a note on each value's origin, and the same as a list. Locations must have been tracked. */
export function traceOrigins(module: Module, session: Session): { root: Element; values: TracedValue[] } {
  const tracer = new Tracer(module, session);
  const { model } = module;
  const properties = Object.entries(model.properties ?? {});
  const bare: Model = {
    ...model,
    properties: Object.fromEntries(properties.filter(([name]) => !isLocationKey(name))),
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
  readonly values: TracedValue[] = [];
  private readonly files = new Map<string, Pick<Origin, "from" | "coordinates">>();
  private readonly managed: ReadonlyMap<string, Dependency>;

  constructor(
    private readonly module: Module,
    private readonly session: Session,
  ) {
    const { hierarchy, model } = module;
    for (const part of partsIn(hierarchy).reverse()) {
      const { at, artifactId } = part.pom.model;
      const from = part === hierarchy[0] ? "pom" : hierarchy.includes(part) ? "parent" : "mixin";
      const coordinates = from !== "pom" && artifactId ? gaOf(ownGavOf(part.pom.model)) : undefined;
      this.files.set(fileOf(at), { from, coordinates });
    }
    for (const { at } of session.settings.profiles) this.files.set(fileOf(at), { from: "settings" });
    const managed = managedIn(model).toReversed();
    this.managed = new Map(managed.map((entry) => [managementKeyOf(entry), entry]));
  }

  /** `around` is the location of the enclosing object, if that was read without locations for its values. */
  object(element: Element, fields: FieldMap, kind: FieldType, path: string, around?: string): Element {
    const whole = Object.keys(fields).some(isLocationKey)
      ? undefined
      : ((fields.at as string | undefined) ?? around);
    const children = element.children.map((child) => {
      const { name } = child;
      const of = kind.is === "object" ? kind.fields.get(name) : undefined;
      const here = path + name;
      const value = fields[name];
      const locationOf = (item?: string): string | undefined =>
        (fields[locationKeyOf(name, item)] as string | undefined) ??
        whole ??
        this.providerLocationOf(element.name, fields, name);
      if (of?.is === "object") return this.object(child, value as FieldMap, of, `${here}/`, whole);
      if (of?.is === "configuration") return this.configuration(child, here, whole);
      if (of?.is === "properties") return this.properties(child, value as FieldMap, here);
      if (of?.is !== "list") return this.leaf(child, here, this.originAt(locationOf()));
      const items = child.children.map((item, i) => {
        if (of.of.is !== "object") {
          const location = locationOf(item.text) ?? this.itemLocation(fields, name);
          return this.leaf(item, `${here}/${item.name}[${i + 1}]`, this.originAt(location));
        }
        const one = (value as FieldMap[])[i] as FieldMap;
        const location = whole ?? this.providerLocationOf(element.name, fields, name);
        const label = labelOf(item.name, one) ?? i + 1;
        return this.object(item, one, of.of, `${here}/${item.name}[${label}]/`, location);
      });
      return { ...child, children: items };
    });
    return { ...element, children };
  }

  /** Finds the location of a list's item that uses a property, whose key has its text before interpolation. */
  private itemLocation(fields: FieldMap, name: string): string | undefined {
    const origins = Object.keys(fields).filter(
      (key) => key.startsWith(locationKeyOf(name, "")) && key.includes("${"),
    );
    return origins.length === 0
      ? undefined
      : (fields[origins.length === 1 ? (origins[0] ?? "") : locationKeyOf(name)] as string);
  }

  /** The location of the BOM's entry or the template's binding that gave a value. Their values have none of their own. */
  private providerLocationOf(holder: string, fields: FieldMap, name: string): string | undefined {
    const providers: readonly (Dependency | Plugin | undefined)[] =
      holder === "dependency"
        ? [this.managed.get(managementKeyOf(fields as Partial<Dependency> as Dependency))]
        : holder === "plugin"
          ? boundIn(this.module.hierarchy).filter((plugin) => pluginKeyOf(plugin) === pluginKeyOf(fields))
          : [];
    return providers.find((provider) => provider && ({ ...provider } as FieldMap)[name] === fields[name])?.at;
  }

  private properties(element: Element, fields: FieldMap, path: string): Element {
    const children = element.children
      .filter(({ name }) => !isLocationKey(name))
      .map((child) => {
        const location = fields[locationKeyOf(child.name)] as string | undefined;
        const origin =
          path === "properties" ? this.ofProperty(child.name, [], child.text) : this.originAt(location);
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
    const { model, hierarchy } = this.module;
    const location = valueOf(model.properties, locationKeyOf(name));
    const written = partsIn(hierarchy).map(({ active }) => valueOf(active.properties, name));
    const given = facts.user(name);
    if (given !== undefined && (listed === undefined || (listed === given && !written.includes(given))))
      return { from: "command line" };
    // A value from the settings has no location, and keeps that of the value that it replaced.
    const profile = settings.profiles.findLast(
      ({ properties }) => written[0] !== undefined && valueOf(properties, name) === written[0],
    );
    if (profile) return { ...this.originAt(profile.at), from: "settings", profile: profile.id };
    return location === undefined ? undefined : this.originAt(location, [...trail, name]);
  }

  private originAt(location: string | undefined, trail: readonly string[] = []): Origin {
    if (location === undefined) return DEFAULT;
    const { at, uses } = parseLocation(location);
    const [, file = "", line, profile] = LOCATION.exec(at) ?? [];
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
  return LOCATION.exec(at)?.[1] ?? "";
}

function boundIn(hierarchy: readonly PomPart[]): Plugin[] {
  return partsIn(hierarchy).flatMap(
    ({ active }) => active.packagings?.flatMap(({ plugins = [] }) => plugins) ?? [],
  );
}

function labelOf(item: string, { groupId, artifactId, type, classifier, id }: FieldMap): string | undefined {
  if (!NAMED_BY_COORDINATES.test(item)) return id as string | undefined;
  return [groupId, artifactId, (type !== "jar" || classifier) && type, classifier].filter(Boolean).join(":");
}

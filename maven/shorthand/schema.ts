import { type FieldType, list, located, type ObjectType, PROJECT } from "../model/schema.ts";

/* What a build POM may hold beyond a POM of Maven's, and the other spellings that it may use. */

export interface ShortSyntax {
  /** From another name for a field to the field. */
  readonly aliases?: Readonly<Record<string, string>>;
  /** The field that bare text stands for. By default that is `gav`, where there are coordinates. */
  readonly bare?: (text: string) => string;
}

/** A text field that may also be written as several fields, as in `<java min="17"/>`. */
export interface CompoundText {
  readonly shape: ObjectType;
  readonly join: (values: Readonly<Partial<Record<string, string>>>) => string;
}

const syntaxes = new Map<ObjectType, ShortSyntax>();
const compounds = new Map<FieldType, CompoundText>();
const ownLists = new Map<FieldType, readonly string[]>();

function withSyntax(of: ObjectType, syntax: ShortSyntax): ObjectType {
  syntaxes.set(of, syntax);
  return of;
}

/** A list that Maven does not have. Its items have several names, and may stand without the list around them. */
function ownList(names: string, of: FieldType): FieldType {
  const items = names.split(" ");
  const kind = list(items[0] ?? "", of);
  ownLists.set(kind, items);
  return kind;
}

function textOr(shape: ObjectType, join: CompoundText["join"]): FieldType {
  const kind: FieldType = { is: "text" };
  compounds.set(kind, { shape, join });
  return kind;
}

function kindOf(holder: FieldType, ...path: string[]): FieldType {
  return path.reduce((kind, name) => shapeIn(kind).fields.get(name) ?? kind, holder);
}

function shapeIn(kind: FieldType): ObjectType {
  return (kind.is === "list" ? kind.of : kind) as ObjectType;
}

function extended(
  base: FieldType,
  more: Record<string, FieldType>,
): ObjectType & { fields: Map<string, FieldType> } {
  return { ...shapeIn(base), fields: new Map([...shapeIn(base).fields, ...Object.entries(more)]) };
}

const as = (field: string, names: string): Record<string, string> =>
  Object.fromEntries(names.split(" ").map((name) => [name, field]));

const GAV = "groupId artifactId version";
/** These names mean an item only within their list. Elsewhere they are more likely a slip for another field. */
const ONLY_IN_LIST = new Set(["api", "artifact"]);

const coordinates = textOr(located(GAV), ({ groupId = "", artifactId = "*", version }) =>
  [groupId, artifactId, ...(version ? [version] : [])].join(":"),
);
const java = textOr(
  withSyntax(located("min max"), { aliases: as("min", "version"), bare: () => "min" }),
  ({ min = "", max }) => (max === undefined ? min : `${min ? "[" : "("}${min},${max}]`),
);
const system = textOr(located("name family"), ({ name, family = "" }) => name ?? family);

const EXCLUSIONS: ShortSyntax = { aliases: as("exclusions", "exclusion exclude excludes") };
const plugins = kindOf(PROJECT, "build", "plugins");
const pluginManagement = kindOf(PROJECT, "build", "pluginManagement");
withSyntax(shapeIn(kindOf(PROJECT, "dependencies")), EXCLUSIONS);
withSyntax(shapeIn(kindOf(plugins, "executions")), { aliases: as("goals", "goal") });

const rules = {
  dependencies: list(
    "dependency",
    withSyntax(
      extended(kindOf(PROJECT, "dependencies"), { provides: ownList("provide api artifact", coordinates) }),
      EXCLUSIONS,
    ),
  ),
  provides: ownList(
    "provide api artifact",
    withSyntax(located(GAV, { by: coordinates, rule: coordinates }), {
      aliases: { ...as("by", "provider"), ...as("rule", "api") },
      bare: () => "rule",
    }),
  ),
  excludes: ownList(
    "exclude exclusion globalExclude",
    withSyntax(located(GAV, "match except"), {
      aliases: { ...as("match", "pattern"), ...as("version", "versions") },
      bare: (text) => (/^[\w.*-]+:[\w.*-]+:\S+$/.test(text) ? "gav" : "match"),
    }),
  ),
  swaps: ownList(
    "swap",
    withSyntax(located({ from: coordinates, to: coordinates }, "rule"), {
      aliases: { ...as("from", "gav match"), ...as("to", "with for by") },
      bare: () => "rule",
    }),
  ),
  requires: withSyntax(located({ java, os: ownList("os", system) }), {
    aliases: as("java", "jdk javaVersion"),
  }),
};
const RULE_ALIASES = {
  ...as("excludes", "exclusions globalExcludes globalExclusions"),
  ...as("requires", "require requirements platform"),
};

const binding = withSyntax(
  located("id phase", { goals: ownList("goal", { is: "text" }) }, GAV, {
    configuration: { is: "configuration" },
  }),
  { aliases: as("gav", "plugin"), bare: () => "goals" },
);
const template = located("name base", {
  lifecycle: ownList("phase", withSyntax(located("name before after"), { aliases: as("name", "id") })),
  bindings: ownList("bind binding goal execution", binding),
  phases: kindOf(PROJECT, "properties"),
  build: { ...located({ plugins }), located: false },
  plugins: ownList("plugin", shapeIn(plugins)),
  properties: kindOf(PROJECT, "properties"),
  dependencies: kindOf(PROJECT, "dependencies"),
});
const mixin = extended(located(GAV, "path"), {});
const mixins = ownList(
  "mixin",
  withSyntax(mixin, {
    aliases: as("path", "relativePath file"),
    bare: (text) => (/^[^/]*:/.test(text) ? "gav" : "path"),
  }),
);

const project = extended(PROJECT, {
  ...rules,
  plugins,
  pluginManagement,
  mixins,
  packagings: ownList(
    "packaging template",
    withSyntax(template, {
      aliases: { ...as("name", "id"), ...as("base", "extends"), ...as("bindings", "goals executions") },
    }),
  ),
  profiles: list(
    "profile",
    withSyntax(extended(kindOf(PROJECT, "profiles"), { ...rules, plugins, pluginManagement, mixins }), {
      aliases: RULE_ALIASES,
    }),
  ),
});
// A mix-in may be written out where it is used, as a published build form has those that came from a path.
mixin.fields.set("project", project);

export const BUILD_POM: ObjectType = withSyntax(project, {
  aliases: { ...RULE_ALIASES, ...as("packagings", "templates"), ...as("organization", "organisation") },
  bare: () => "",
});

/** The names that an item of this list may have, if the list is not Maven's. */
export function ownItemsOf(kind: FieldType | undefined): readonly string[] | undefined {
  return kind && ownLists.get(kind);
}

export function compoundOf(kind: FieldType | undefined): CompoundText | undefined {
  return kind && compounds.get(kind);
}

export function hasCoordinates({ fields }: ObjectType): boolean {
  return fields.has("groupId") && fields.has("artifactId");
}

/** The field that a name means. The name of an item means its list, if that is not one of Maven's. */
export function fieldNamed(name: string, holder: ObjectType): string | undefined {
  if (holder.fields.has(name) || (name === "gav" && hasCoordinates(holder))) return name;
  const { aliases = {} } = syntaxes.get(holder) ?? {};
  if (Object.hasOwn(aliases, name)) return aliases[name];
  if (ONLY_IN_LIST.has(name)) return undefined;
  return [...holder.fields].find(([, kind]) => ownItemsOf(kind)?.includes(name))?.[0];
}

export function fieldNamesIn(holder: ObjectType): string[] {
  return [...holder.fields.keys(), ...(hasCoordinates(holder) ? ["gav"] : [])];
}

/** Every name that `fieldNamed` knows, with its field. */
export function spellingsIn(holder: ObjectType): [name: string, field: string][] {
  const items = [...holder.fields.values()].flatMap((kind) => ownItemsOf(kind) ?? []);
  const names = new Set([
    ...fieldNamesIn(holder),
    ...Object.keys(syntaxes.get(holder)?.aliases ?? {}),
    ...items,
  ]);
  return [...names].flatMap((name): [string, string][] => {
    const field = fieldNamed(name, holder);
    return field === undefined ? [] : [[name, field]];
  });
}

export function fieldForBare(text: string, holder: ObjectType): string | undefined {
  const { bare } = syntaxes.get(holder) ?? {};
  return bare ? bare(text) || undefined : hasCoordinates(holder) ? "gav" : undefined;
}

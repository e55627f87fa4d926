import { suggest } from "../../core/suggest.ts";
import { ModelError } from "../errors.ts";
import {
  type Dependency,
  type HasLocation,
  managedIn,
  managementKeyOf,
  type Model,
  type ModelBase,
  pluginKeyOf,
  valueOf,
} from "./types.ts";

/* Refuses the POMs that Maven refuses. The project's own are checked with `strict`, and others by fewer rules. */

const SCOPES = ["compile", "provided", "runtime", "test", "system"];
const ID = /^[\w.-]+$/;

function need<T extends HasLocation>(holder: T, what: string, ...fields: (keyof T & string)[]): void {
  const absent = fields.find((name) => !holder[name]);
  if (absent) throw new ModelError(holder.at, `${what} has no <${absent}>; add one`);
}

function needUnique<T extends HasLocation>(
  items: readonly T[] | undefined,
  what: string,
  idOf: (item: T) => string | undefined,
): void {
  const seen = new Set<string | undefined>();
  const again = items?.find((item) => seen.has(idOf(item)) || !seen.add(idOf(item)));
  if (again) throw new ModelError(again.at, `there are two ${what} with the id "${idOf(again)}"; rename one`);
}

export function validateWritten(model: Model, strict: boolean): void {
  const { parent, groupId, artifactId, modelVersion } = model;
  if (parent) {
    need(parent, "the parent", "groupId", "artifactId", "version");
    if (parent.groupId === groupId && parent.artifactId === artifactId)
      throw new ModelError(
        parent.at,
        `${groupId}:${artifactId} is its own parent, which is a cycle; change one artifactId`,
      );
  }
  if (!strict) return;
  if (modelVersion !== "4.0.0") {
    const has = modelVersion ? `is of version ${modelVersion}` : "has no version";
    throw new ModelError(
      model.at,
      `the POM's format ${has}; Maven 3 needs <modelVersion>4.0.0</modelVersion>`,
    );
  }
  if (parent) need(model, "the project", "artifactId");
  else need(model, "the project", "groupId", "artifactId", "version");
  validateContent(model);
}

/** The checks that apply to a mix-in as well as to a project. */
export function validateContent(model: Model): void {
  for (const template of model.packagings ?? []) validateParts({ build: { plugins: template.plugins } });
  needUnique(model.packagings, "packagings", ({ name }) => name);
  needUnique(model.profiles, "profiles", ({ id }) => id);
  for (const base of [model, ...(model.profiles ?? [])]) validateParts(base);
}

function validateParts({ repositories, pluginRepositories, build }: ModelBase): void {
  for (const list of [repositories, pluginRepositories]) {
    for (const repository of list ?? []) need(repository, "the repository", "id", "url");
    needUnique(list, "repositories", ({ id }) => id);
  }
  for (const plugin of [...(build?.plugins ?? []), ...(build?.pluginManagement?.plugins ?? [])]) {
    need(plugin, "the plugin", "groupId", "artifactId");
    needUnique(plugin.executions, `executions of ${pluginKeyOf(plugin)}`, ({ id }) => id);
  }
}

export function validateEffective(model: Model, strict: boolean): void {
  const { groupId, artifactId, version = "", packaging, modules } = model;
  need(model, "the project", "modelVersion", "version", "packaging");
  validateIds(model, "the project");
  if (modules?.length && packaging !== "pom")
    throw new ModelError(model.at, "a project with modules needs <packaging>pom</packaging>");
  for (const managed of managedIn(model)) validateDependency(managed);
  for (const dependency of model.dependencies ?? []) {
    const what = `the dependency ${managementKeyOf(dependency)}`;
    validateDependency(dependency);
    need(dependency, what, "type");
    if (!dependency.version)
      throw new ModelError(dependency.at, `${what} has no <version>, and none is managed; add one`);
    if (!strict) continue;
    refuseExpression(dependency, `the version of ${what}`, dependency.version);
    const isSelf =
      dependency.groupId === groupId &&
      dependency.artifactId === artifactId &&
      dependency.version === version;
    if (isSelf && dependency.classifier === undefined)
      throw new ModelError(dependency.at, "the project depends on itself");
  }
  if (strict && valueOf(model.properties, "maven.build.allowExpressionInEffectiveProjectVersion") !== "true")
    refuseExpression(model, "the project's version", version);
}

/** What Maven accepts in the project's own POM, but with a warning. */
export function warningsAbout(written: Model, effective: Model): string[] {
  const declared = written.dependencies ?? [];
  const firsts = new Map(
    declared.map((dependency, i) => [managementKeyOf(dependency), i] as const).reverse(),
  );
  const repeated = declared.filter((dependency, i) => firsts.get(managementKeyOf(dependency)) !== i);
  const odd = (effective.dependencies ?? []).filter(({ scope = "" }) => !SCOPES.includes(scope));
  return [
    ...repeated.map(
      (dependency) =>
        `${dependency.at}: ${managementKeyOf(dependency)} is declared twice, and the last counts`,
    ),
    ...odd.map(({ at, scope = "" }) => `${at}: there is no scope "${scope}"${suggest(scope, SCOPES)}`),
  ];
}

function refuseExpression({ at }: HasLocation, what: string, text: string): void {
  const name = /\$\{([^}]*)\}/.exec(text)?.[1];
  if (name !== undefined)
    throw new ModelError(at, `${what} uses \${${name}}, which is not defined; add it to <properties>`);
}

function validateIds(holder: Dependency | Model, what: string): void {
  const { groupId = "", artifactId = "" } = holder;
  if (ID.test(groupId) && ID.test(artifactId)) return;
  need(holder, what, "groupId", "artifactId");
  refuseExpression(holder, what, groupId + artifactId);
  const problem = `${JSON.stringify(`${groupId}:${artifactId}`)} is no valid id; use letters, digits, dots, dashes and underscores`;
  throw new ModelError(holder.at, problem);
}

function validateDependency(dependency: Dependency): void {
  const { scope, systemPath, at } = dependency;
  validateIds(dependency, "the dependency");
  if (scope === "system" ? systemPath?.startsWith("/") : !systemPath) return;
  const problem =
    scope === "system"
      ? "has the scope system, so it needs an absolute"
      : "lacks the scope system, so it may have no";
  throw new ModelError(at, `the dependency ${managementKeyOf(dependency)} ${problem} <systemPath>`);
}

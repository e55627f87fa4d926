import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { CENTRAL } from "./defaults.ts";
import { expandAll, Expander, type Lookup } from "./expand.ts";
import { type ModelEnvironment, releaseIn } from "./model-source.ts";
import { redactedEnvironment, type Redactor } from "./redact.ts";
import { lineOf } from "./releases.ts";
import { type Model, type PomResource, valueOf } from "./types.ts";

/** What interpolation knows of a POM in the project, and not of one from a repository. */
export interface ProjectContext {
  readonly dir: string;
  /** The nearest folder that has `.mvn`, if the release of Maven knows `${project.rootDirectory}`. */
  readonly rootDir?: string;
  /** The build's time, by a pattern of Java's SimpleDateFormat. */
  readonly timestamp: (format: string | undefined) => string;
  readonly redact?: Redactor;
}

const PREFIX = /^(project|pom)\./;
const FOLDERS = [
  "directory",
  "outputDirectory",
  "testOutputDirectory",
  "sourceDirectory",
  "testSourceDirectory",
  "scriptSourceDirectory",
] as const;
const FOLDER_PATHS = new Set([...FOLDERS.map((name) => `build.${name}`), "reporting.outputDirectory"]);
const URL_PATH =
  /^project\.(url|scm\.(url|connection|developerConnection)|distributionManagement\.site\.url)$/;
const CI_FRIENDLY = ["revision", "sha1", "changelist"];

/** The parts of a model that only goals read, and that are redacted. The planner needs the rest as it is. */
export const FOR_GOALS = ["properties", "configuration", "distributionManagement"];

/** Fills in the `${…}` of a model. With a redactor, the parts that only goals read get tokens for private values. */
export function interpolate(
  written: Model,
  facts: ModelEnvironment,
  project: ProjectContext | undefined,
): Model {
  if (!project?.redact) return expand(written, facts, project);
  const { properties = {} } = written;
  let isRedacted = false;
  const redact: Redactor = (origin, name, value) => {
    const text = project.redact?.(origin, name, value, properties) ?? value;
    isRedacted ||= text !== value;
    return text;
  };
  const own = Object.fromEntries(
    Object.entries(properties).map(([name, value]) => [name, redact("model", name, value, properties)]),
  );
  const redacted = expand(
    { ...written, properties: own },
    redactedEnvironment(facts, redact, properties),
    project,
  );
  return isRedacted ? withRedactedParts(expand(written, facts, project), redacted) : redacted;
}

function withRedactedParts<T>(real: T, redacted: T): T {
  if (real === redacted || typeof real !== "object" || real === null) return real;
  if (Array.isArray(real))
    return real.map((item: unknown, i) => withRedactedParts(item, (redacted as unknown[])[i])) as T;
  const other = redacted as Record<string, unknown>;
  const fields = Object.entries(real).map(([key, value]) => [
    key,
    FOR_GOALS.includes(key) ? other[key] : withRedactedParts<unknown>(value, other[key]),
  ]);
  const isRepository = "layout" in real && "url" in real && real.url !== other.url;
  return Object.fromEntries([...fields, ...(isRepository ? [["maskedUrl", other.url]] : [])]) as T;
}

function expand(written: Model, facts: ModelEnvironment, project: ProjectContext | undefined): Model {
  const given = CI_FRIENDLY.flatMap((name) => {
    const value = facts.user(name);
    return value === undefined ? [] : [[name, value] as const];
  });
  const model = { ...written, properties: { ...written.properties, ...Object.fromEntries(given) } };
  const expanded = withNormalUrls(expandAll(model, expanderFor(model, facts, project)));
  return project ? withAbsolutePaths(expanded, project.dir) : expanded;
}

export function expanderFor(
  model: Model,
  facts: ModelEnvironment,
  project: ProjectContext | undefined,
): Expander {
  const sources: Lookup[] = [
    (name) => project && projectValueOf(name, project, model),
    (name) => (PREFIX.test(name) ? valueAtPath(model, name.replace(PREFIX, "")) : undefined),
    (name) => facts.user(name),
    (name) => valueOf(model.properties, name),
    (name) => facts.system(name),
    (name) => facts.system(`env.${name}`),
    (name) => valueAtPath(model, name),
    (name) => (name === "maven.repo.central" && lineOf(releaseIn(facts)) !== "3.9" ? CENTRAL.url : undefined),
  ];
  return new Expander(sources, (name, value) => {
    if (project && FOLDER_PATHS.has(name.replace(PREFIX, ""))) return absolute(value, project.dir);
    return URL_PATH.test(name) ? normaliseUrl(value) : value;
  });
}

function projectValueOf(
  name: string,
  { dir, rootDir, timestamp }: ProjectContext,
  model: Model,
): string | undefined {
  if (name.replace(PREFIX, "") === "basedir") return dir;
  if (name.replace(PREFIX, "") === "rootDirectory") return rootDir;
  if (name === "project.baseUri" || name === "pom.baseUri") return pathToFileURL(`${dir}/`).href;
  if (name !== "maven.build.timestamp" && name !== "build.timestamp") return undefined;
  return timestamp(valueOf(model.properties, "maven.build.timestamp.format"));
}

/** Follows a path such as `build.finalName` or `licenses[0].name`. */
export function valueAtPath(model: Model, path: string): string | undefined {
  if (path === "id") return [model.groupId, model.artifactId, model.packaging, model.version].join(":");
  let value: unknown = model;
  for (const [, key, name] of path.matchAll(/\(([^)]*)\)|([^.[\]()]+)/g)) {
    const field = key ?? name ?? "";
    // Properties are a map, so they are reached with brackets and not with a dot.
    if (field === "at" || (value === model.properties && key === undefined)) return undefined;
    value =
      value instanceof Object && Object.hasOwn(value, field)
        ? (value as Record<string, unknown>)[field]
        : undefined;
  }
  return typeof value === "string" ? value : undefined;
}

export function absolute(path: string, dir: string): string {
  const slashed = path.replaceAll("\\", "/");
  return slashed.startsWith("/")
    ? slashed.replace(/\/+/g, "/").replace(/(.)\/$/, "$1")
    : resolve(dir, slashed);
}

function withAbsolutePaths(model: Model, dir: string): Model {
  const { build = {}, reporting } = model;
  const align = (path: string | undefined): string | undefined =>
    path === undefined ? undefined : absolute(path, dir);
  const aligned = (resource: PomResource): PomResource => ({
    ...resource,
    directory: align(resource.directory),
  });
  return {
    ...model,
    build: {
      ...build,
      ...Object.fromEntries(FOLDERS.map((name) => [name, align(build[name])])),
      resources: build.resources?.map(aligned),
      testResources: build.testResources?.map(aligned),
      filters: build.filters?.map((filter) => absolute(filter, dir)),
    },
    reporting: { ...reporting, outputDirectory: align(reporting?.outputDirectory) },
  };
}

/** Removes each `/../` with the name before it, as Maven does. At the very start it leaves a slash. */
function normaliseUrl(url: string): string {
  const names = url.split("/");
  const kept: string[] = [];
  for (const [i, name] of names.entries()) {
    if (name !== ".." || kept.length === 0 || i === names.length - 1) kept.push(name);
    else if (kept.length > 1 || kept[0] !== "") while (kept.pop() === "");
  }
  return kept.join("/");
}

function withNormalUrls(model: Model): Model {
  const { scm, distributionManagement: distribution } = model;
  const normal = (url: string | undefined): string | undefined => url && normaliseUrl(url);
  return {
    ...model,
    url: normal(model.url),
    scm: scm && {
      ...scm,
      url: normal(scm.url),
      connection: normal(scm.connection),
      developerConnection: normal(scm.developerConnection),
    },
    distributionManagement: distribution?.site
      ? { ...distribution, site: { ...distribution.site, url: normal(distribution.site.url) } }
      : distribution,
  };
}

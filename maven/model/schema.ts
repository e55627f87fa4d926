/* The elements of a POM, in the order in which they are written. The reader and the writer both follow it. */

export type FieldType =
  | { readonly is: "text"; readonly default?: string }
  | { readonly is: "attribute" }
  | { readonly is: "properties" }
  /** Free XML. */
  | { readonly is: "configuration" }
  | { readonly is: "list"; readonly item: string; readonly of: FieldType }
  | ObjectType;

export type ListType = Extract<FieldType, { is: "list" }>;

export interface ObjectType {
  readonly is: "object";
  readonly fields: ReadonlyMap<string, FieldType>;
  /** Whether the object gets a field `at` with its file and line. */
  readonly located: boolean;
}

export const DEFAULT_PLUGIN_GROUP = "org.apache.maven.plugins";

const text: FieldType = { is: "text" };
const attribute: FieldType = { is: "attribute" };
const properties: FieldType = { is: "properties" };
const configuration: FieldType = { is: "configuration" };
const or = (value: string): FieldType => ({ is: "text", default: value });
export const list = (item: string, of: FieldType = text): FieldType => ({ is: "list", item, of });

/** A string stands for text fields, with spaces between their names. */
type FieldList = (string | Record<string, FieldType>)[];

function shape(...parts: FieldList): ObjectType {
  const fields = parts.flatMap((part) =>
    typeof part === "string" ? part.split(" ").map((name) => [name, text] as const) : Object.entries(part),
  );
  return { is: "object", fields: new Map(fields), located: false };
}

export const located = (...parts: FieldList): ObjectType => ({ ...shape(...parts), located: true });

const GAV = "groupId artifactId version";

const dependencies = list(
  "dependency",
  located(
    GAV,
    { type: or("jar") },
    "classifier scope systemPath",
    { exclusions: list("exclusion", shape("groupId artifactId")) },
    "optional",
  ),
);

const policy = shape("enabled updatePolicy checksumPolicy");
const repositoryFields: FieldList = [
  { releases: policy, snapshots: policy },
  "id name url",
  { layout: or("default") },
];
const repository = located(...repositoryFields);
const deploymentRepository = located({ uniqueVersion: or("true") }, ...repositoryFields);
const repositories = {
  repositories: list("repository", repository),
  pluginRepositories: list("pluginRepository", repository),
};

const configured = { inherited: text, configuration };
const pluginId = { groupId: or(DEFAULT_PLUGIN_GROUP), artifactId: text, version: text };
const execution = located({ id: or("default") }, "phase", { goals: list("goal") }, configured);
const plugins = list(
  "plugin",
  located(
    pluginId,
    "extensions",
    { executions: list("execution", execution), dependencies, goals: configuration },
    configured,
  ),
);

const resource = located("targetPath filtering directory", {
  includes: list("include"),
  excludes: list("exclude"),
});
const profileBuild: FieldList = [
  "defaultGoal",
  { resources: list("resource", resource), testResources: list("testResource", resource) },
  "directory finalName",
  { filters: list("filter"), pluginManagement: shape({ plugins }), plugins },
];
const build = shape(
  "sourceDirectory scriptSourceDirectory testSourceDirectory outputDirectory testOutputDirectory",
  { extensions: list("extension", shape(GAV)) },
  ...profileBuild,
);

const reportSet = shape({ id: or("default"), reports: list("report") }, configured);
const reporting = shape("excludeDefaults outputDirectory", {
  plugins: list("plugin", located(pluginId, { reportSets: list("reportSet", reportSet) }, configured)),
});

const distributionManagement = shape(
  {
    repository: deploymentRepository,
    snapshotRepository: deploymentRepository,
    site: shape({ "child.site.url.inherit.append.path": attribute }, "id name url"),
  },
  "downloadUrl",
  { relocation: shape(GAV, "message") },
  "status",
);

const modules = list("module");
const shared = {
  distributionManagement,
  properties,
  dependencyManagement: shape({ dependencies }),
  dependencies,
  ...repositories,
};

const activation = shape({ activeByDefault: or("false") }, "jdk", {
  os: shape("name family arch version"),
  property: shape("name value"),
  file: shape("missing exists"),
});

const person: FieldList = [
  "name email url organization organizationUrl",
  { roles: list("role") },
  "timezone",
  { properties },
];
const notifier = shape(
  {
    type: or("mail"),
    sendOnError: or("true"),
    sendOnFailure: or("true"),
    sendOnSuccess: or("true"),
    sendOnWarning: or("true"),
  },
  "address",
  { configuration: properties },
);

export const PROJECT = located(
  { "child.project.url.inherit.append.path": attribute },
  "modelVersion",
  { parent: located(GAV, { relativePath: or("../pom.xml") }) },
  GAV,
  { packaging: or("jar") },
  "name description url inceptionYear",
  {
    organization: shape("name url"),
    licenses: list("license", shape("name url distribution comments")),
    developers: list("developer", shape("id", ...person)),
    contributors: list("contributor", shape(...person)),
    mailingLists: list(
      "mailingList",
      shape("name subscribe unsubscribe post archive", { otherArchives: list("otherArchive") }),
    ),
    prerequisites: shape({ maven: or("2.0") }),
    modules,
    scm: shape(
      {
        "child.scm.connection.inherit.append.path": attribute,
        "child.scm.developerConnection.inherit.append.path": attribute,
        "child.scm.url.inherit.append.path": attribute,
      },
      "connection developerConnection",
      { tag: or("HEAD") },
      "url",
    ),
    issueManagement: shape("system url"),
    ciManagement: shape("system url", { notifiers: list("notifier", notifier) }),
    ...shared,
    build,
    reports: configuration,
    reporting,
    profiles: list(
      "profile",
      located({
        id: or("default"),
        activation,
        build: shape(...profileBuild),
        modules,
        ...shared,
        reports: configuration,
        reporting,
      }),
    ),
  },
);

export const SETTINGS_PROFILE = located({ id: or("default"), activation, properties, ...repositories });

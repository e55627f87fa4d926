import { getOrMake } from "../../core/maps.ts";
import { leafElement } from "../xml/element.ts";
import { inHashOrder, stringHash } from "./hash-order.ts";
import { isBefore, lineOf, pluginVersionsOf } from "./releases.ts";
import { DEFAULT_PLUGIN_GROUP } from "./schema.ts";
import { type Model, type Plugin, pluginKeyOf, type Profile, type Repository } from "./types.ts";

/* What a release of Maven gives every project. */

export const CENTRAL: Repository = {
  id: "central",
  name: "Central Repository",
  url: "https://repo.maven.apache.org/maven2",
  layout: "default",
  snapshots: { enabled: "false" },
};

const plugin = (name: string): Plugin => ({
  groupId: DEFAULT_PLUGIN_GROUP,
  artifactId: `maven-${name}-plugin`,
});
const pinned = (name: string, release: string): Plugin => ({
  ...plugin(name),
  version: pluginVersionsOf(release)[name],
});

const COMMON: Model = {
  packaging: "jar",
  repositories: [CENTRAL],
  pluginRepositories: [CENTRAL],
  build: {
    directory: "${project.basedir}/target",
    outputDirectory: "${project.build.directory}/classes",
    testOutputDirectory: "${project.build.directory}/test-classes",
    finalName: "${project.artifactId}-${project.version}",
    sourceDirectory: "${project.basedir}/src/main/java",
    scriptSourceDirectory: "${project.basedir}/src/main/scripts",
    testSourceDirectory: "${project.basedir}/src/test/java",
    resources: [{ directory: "${project.basedir}/src/main/resources" }],
    testResources: [{ directory: "${project.basedir}/src/test/resources" }],
  },
  reporting: { outputDirectory: "${project.build.directory}/site" },
};

const superPoms = new Map<string, Model>();

export function superPomOf(release: string): Model {
  return getOrMake(superPoms, release, () => (lineOf(release) === "3.9" ? olderSuperPom(release) : NEWER));
}

const NEWER: Model = {
  ...COMMON,
  properties: {
    "project.build.sourceEncoding": "UTF-8",
    "project.reporting.outputEncoding": "UTF-8",
    "project.build.outputTimestamp": "1980-02-01T00:00:00Z",
  },
  repositories: [{ ...CENTRAL, url: "${maven.repo.central}" }],
  pluginRepositories: [{ ...CENTRAL, url: "${maven.repo.central}" }],
};

function olderSuperPom(release: string): Model {
  const managed = ["antrun", "assembly", "dependency", "release"].map((name) => pinned(name, release));
  const updates = { ...leafElement("configuration"), children: [leafElement("updateReleaseInfo", "true")] };
  const profile: Profile = {
    id: "release-profile",
    activation: { property: { name: "performRelease", value: "true" } },
    build: {
      plugins: [
        { ...plugin("source"), executions: [{ id: "attach-sources", goals: ["jar-no-fork"] }] },
        { ...plugin("javadoc"), executions: [{ id: "attach-javadocs", goals: ["jar"] }] },
        { ...plugin("deploy"), ...(isBefore(release, "3.9.0") && { configuration: updates }) },
      ].map((one) => ({ ...one, inherited: "true" })),
    },
  };
  return {
    ...COMMON,
    pluginRepositories: [
      isBefore(release, "3.9.7") ? { ...CENTRAL, releases: { updatePolicy: "never" } } : CENTRAL,
    ],
    build: { ...COMMON.build, pluginManagement: { plugins: managed } },
    profiles: [profile],
  };
}

/** Goals by phase, each `plugin:goal` or `group:artifact[:version]:goal`, with commas between. */
export type LifecycleBindings = Readonly<Record<string, string>>;

const PUBLISH: LifecycleBindings = { install: "install:install", deploy: "deploy:deploy" };
const JAVA: LifecycleBindings = {
  "process-resources": "resources:resources",
  compile: "compiler:compile",
  "process-test-resources": "resources:testResources",
  "test-compile": "compiler:testCompile",
  test: "surefire:test",
};
const PACKAGINGS = new Map<string, LifecycleBindings>([
  ["pom", {}],
  ...["jar", "ejb", "war", "rar"].map((name) => [name, { ...JAVA, package: `${name}:${name}` }] as const),
  ["maven-plugin", { ...JAVA, "process-classes": "plugin:descriptor", package: "jar:jar" }],
  [
    "ear",
    {
      "generate-resources": "ear:generate-application-xml",
      "process-resources": "resources:resources",
      package: "ear:ear",
    },
  ],
]);

export function isStandardPackaging(packaging: string): boolean {
  return PACKAGINGS.has(packaging);
}

/** The plugins that a packaging binds. `custom` is what an extension says of one that Maven does not know. */
export function boundPlugins(packaging: string, release: string, custom: LifecycleBindings = {}): Plugin[] {
  const addsMetadata = packaging === "maven-plugin" && isBefore(release, "3.9.10");
  const own = addsMetadata
    ? { ...PACKAGINGS.get(packaging), package: "jar:jar,plugin:addPluginArtifactMetadata" }
    : PACKAGINGS.get(packaging);
  const lifecycles: LifecycleBindings[] = [
    { clean: "clean:clean" },
    own ? { ...own, ...PUBLISH } : custom,
    { site: "site:site", "site-deploy": "site:deploy" },
  ];
  const plugins = new Map<string, Plugin>();
  for (const bindings of lifecycles) {
    for (const [phase, bound] of inHashOrder(Object.entries(bindings), ([name]) => stringHash(name))) {
      const items = bound.split(",");
      for (const [i, written] of items.filter((text) => text.trim()).entries()) {
        const parts = written.trim().split(":");
        const goal = parts.pop() ?? "";
        const [groupId = "", artifactId, version] = parts;
        const named: Plugin =
          artifactId === undefined ? pinned(groupId, release) : { groupId, artifactId, version };
        const { executions = [], ...known } = plugins.get(pluginKeyOf(named)) ?? named;
        const repeats = executions.filter(({ goals }) => goals?.[0] === goal).length;
        const id = `default-${goal}${repeats > 0 ? `-${repeats}` : ""}`;
        const priority = i - items.length;
        plugins.set(pluginKeyOf(named), {
          ...known,
          executions: [...executions, { id, phase, goals: [goal], priority }],
        });
      }
    }
  }
  return [...plugins.values()];
}

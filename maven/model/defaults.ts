import { inHashOrder, stringHash } from "./hash-order.ts";
import { DEFAULT_PLUGIN_GROUP } from "./schema.ts";
import { type Model, type Plugin, pluginKeyOf, type Repository } from "./types.ts";

/* What Maven of this version gives every project. */

export const MAVEN_VERSION = "3.9.16";

export const CENTRAL: Repository = {
  id: "central",
  name: "Central Repository",
  url: "https://repo.maven.apache.org/maven2",
  layout: "default",
  snapshots: { enabled: "false" },
};

const VERSIONS: Readonly<Record<string, string>> = {
  antrun: "3.1.0",
  assembly: "3.7.1",
  clean: "3.2.0",
  compiler: "3.15.0",
  dependency: "3.7.0",
  deploy: "3.1.4",
  ear: "3.4.0",
  ejb: "3.3.0",
  install: "3.1.4",
  jar: "3.5.0",
  plugin: "3.15.2",
  rar: "3.1.0",
  release: "3.0.1",
  resources: "3.4.0",
  site: "3.12.1",
  surefire: "3.5.4",
  war: "3.5.1",
};

const plugin = (name: string): Plugin => ({
  groupId: DEFAULT_PLUGIN_GROUP,
  artifactId: `maven-${name}-plugin`,
});
const pinned = (name: string): Plugin => ({ ...plugin(name), version: VERSIONS[name] });

export const SUPER_POM: Model = {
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
    pluginManagement: { plugins: ["antrun", "assembly", "dependency", "release"].map(pinned) },
  },
  reporting: { outputDirectory: "${project.build.directory}/site" },
  profiles: [
    {
      id: "release-profile",
      activation: { property: { name: "performRelease", value: "true" } },
      build: {
        plugins: [
          { ...plugin("source"), executions: [{ id: "attach-sources", goals: ["jar-no-fork"] }] },
          { ...plugin("javadoc"), executions: [{ id: "attach-javadocs", goals: ["jar"] }] },
          plugin("deploy"),
        ].map((release) => ({ ...release, inherited: "true" })),
      },
    },
  ],
};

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
export function boundPlugins(packaging: string, custom: LifecycleBindings = {}): Plugin[] {
  const own = PACKAGINGS.get(packaging);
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
        const named: Plugin = artifactId === undefined ? pinned(groupId) : { groupId, artifactId, version };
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

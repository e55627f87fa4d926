import { dirname, join, posix, relative } from "node:path";
import { boundPlugins } from "../../maven/model/defaults.ts";
import { MAVEN_VERSION } from "../../maven/model/releases.ts";
import { DEFAULT_PLUGIN_GROUP } from "../../maven/model/schema.ts";
import type { Dependency, Model, Plugin, Properties } from "../../maven/model/types.ts";
import type { ResolverOptions } from "../../maven/project/options.ts";
import { FIXED_TIME } from "../../maven/rules/jar/options.ts";
import type { Element } from "../../maven/xml/element.ts";
import { TargetError } from "../definition.ts";
import { locateError } from "../draft-graph.ts";
import { modelOfOptions, pomDependencyOf } from "../maven-model.ts";
import { POM_FILE } from "../read/find.ts";
import { pathIn } from "../references.ts";
import type { Workspace, WorkspaceProject } from "../workspace.ts";
import { element, pluginConfiguration, textElements } from "./elements.ts";
import { type ProjectOptions, projectOptionsOf } from "./options.ts";
import { unpublishedError, withPublishing } from "./publishing.ts";

/** A build file's Java projects as a Maven reactor. */
interface GeneratedPoms {
  /** The path of the aggregator POM, or of the only POM. */
  readonly top: string;
  /** The POMs by absolute path. */
  readonly models: ReadonlyMap<string, Model>;
}

/** The aggregator POM's file name if a project in the build file's own folder already takes pom.xml. */
const LIST_FILE = "modules.pom.xml";

/**
 * Makes POMs for a build file's Java projects, if it has any. `jdk` is the default Java release. The POMs of published
 * `java` modules are made only `withModules`, because Maven cannot build those.
 */
export function pomsOf(
  workspace: Workspace,
  project: WorkspaceProject,
  jdk: number,
  withModules = false,
): GeneratedPoms | undefined {
  const declared = [...workspace.targets.values()].filter(
    (one) =>
      one.project === project && projectOptionsOf(one) && (withModules || !projectOptionsOf(one)?.ready),
  );
  const byName = new Map(declared.map((one) => [projectOptionsOf(one)?.name, one]));
  const isMultiProject = [...byName.values()].filter((one) => !projectOptionsOf(one)?.ready).length > 1;
  const models = new Map<string, Model>();
  for (const one of byName.values()) {
    try {
      const options = projectOptionsOf(one) as ProjectOptions;
      const dir = pathIn(project, options.dir ?? ".", "folder");
      const file = join(workspace.root, dir, POM_FILE);
      if (models.has(file))
        throw new TargetError(
          `shares its folder with "${models.get(file)?.artifactId}"; give it a "dir" of its own`,
        );
      const siblings = (options.deps ?? []).map((name) => {
        const sibling = byName.get(name);
        if (!sibling && options.ready) throw unpublishedError(name);
        if (!sibling)
          throw new TargetError(`depends on "${name}", which is no javaProject of this build file`);
        return projectOptionsOf(sibling) as ProjectOptions;
      });
      const model = modelOf(options, siblings, project, dir, jdk, isMultiProject);
      models.set(
        file,
        withPublishing(
          options.ready ? withReadyJar(model, options.ready) : model,
          options,
          siblings,
          project.definition.file,
        ),
      );
    } catch (error) {
      throw locateError(one, error);
    }
  }
  const folder = dirname(project.definition.file);
  const [only] = models.keys();
  if (only === undefined) return undefined;
  if (models.size === 1 && dirname(only) === folder) return { top: only, models };
  const top = join(folder, models.has(join(folder, POM_FILE)) ? LIST_FILE : POM_FILE);
  const modules = [...models.keys()].map((file) => relative(folder, dirname(file)) || POM_FILE);
  const list = { modelVersion: "4.0.0", ...gavOf({ name: "all-projects" }), packaging: "pom", modules };
  return { top, models: new Map([[top, list], ...models]) };
}

function gavOf(options: ProjectOptions): Pick<Model, "groupId" | "artifactId" | "version"> {
  const { group = "local", name, version = "0-SNAPSHOT" } = options;
  return { groupId: group, artifactId: name, version };
}

function modelOf(
  options: ProjectOptions,
  siblings: readonly ProjectOptions[],
  project: WorkspaceProject,
  dir: string,
  jdk: number,
  isMultiProject: boolean,
): Model {
  const { definition } = project;
  const { dependencies = [], processors = [], generated = [], args = [], jvmArgs = [] } = options;
  const named = (entry: (typeof dependencies)[number]): Dependency => {
    const [coordinate, ...flags] = typeof entry === "string" ? [entry] : entry;
    return pomDependencyOf(definition, { coordinate, flags, transitive: true });
  };
  const roots = generated.map(
    (path) =>
      `\${project.basedir}/${posix.relative(`/${dir}`, `/${pathIn(project, path, "generated folder")}`)}`,
  );
  const paths = processors
    .map(named)
    .map(({ groupId, artifactId, version }) =>
      element("path", textElements({ groupId, artifactId, version })),
    );
  const compilerArgs = args.map((arg) => element("arg", arg));
  const base = modelOfOptions(definition);
  return {
    ...base,
    ...gavOf(options),
    modelVersion: "4.0.0",
    packaging: "jar",
    properties: {
      ...base.properties,
      ...propertiesOf(definition.maven ?? {}),
      "maven.compiler.release": String(options.release ?? jdk),
      "project.build.sourceEncoding": "UTF-8",
      "project.build.outputTimestamp": FIXED_TIME,
    },
    dependencies: [
      ...siblings.map((sibling) => ({ ...gavOf(sibling), type: "jar" })),
      ...dependencies.map(named),
    ],
    build: {
      // The jar is looked up by this name, which stays the same when a branch's name is added to the version.
      finalName: `${options.name}-${gavOf(options).version}`,
      plugins: [
        {
          ...plugin("compiler", [
            element("compilerArgs", compilerArgs),
            element("annotationProcessorPaths", paths),
          ]),
          executions:
            roots.length === 0 ? undefined : [{ id: "default-compile", configuration: rootsOf(roots) }],
        },
        plugin("surefire", [
          element("argLine", jvmArgs.map((arg) => (/\s/.test(arg) ? `"${arg}"` : arg)).join(" ")),
          // The test that -Dtest names may be another project's.
          element("failIfNoSpecifiedTests", isMultiProject ? "false" : ""),
        ]),
        plugin("jar", [
          element("archive", [
            element("addMavenDescriptor", String(options.publish !== undefined)),
            element("manifest", textElements({ mainClass: options.mainClass })),
            element("manifestEntries", textElements(options.manifest ?? {})),
          ]),
        ]),
      ],
    },
  };
}

/** Switches off the goals that compile and test. The jar plugin's rule takes the finished jar in place of packing one. */
function withReadyJar(model: Model, { encoding = "UTF-8" }: NonNullable<ProjectOptions["ready"]>): Model {
  const without = (name: string, ...goals: string[]): Plugin => ({
    ...plugin(name, []),
    executions: goals.map((goal) => ({ id: `default-${goal}`, phase: "none" })),
  });
  const plugins = [
    without("resources", "resources", "testResources"),
    without("compiler", "compile", "testCompile"),
    without("surefire", "test"),
    plugin("jar", []),
  ];
  const properties = { ...model.properties, "project.build.sourceEncoding": encoding };
  return { ...model, properties, build: { ...model.build, plugins } };
}

function rootsOf(generated: readonly string[]): Element {
  const roots = ["${project.build.sourceDirectory}", ...generated].map((root) => element("root", root));
  return element("configuration", [element("compileSourceRoots", roots)]);
}

function plugin(name: string, settings: readonly Element[]): Plugin {
  const artifactId = `maven-${name}-plugin`;
  const { version } =
    boundPlugins("jar", MAVEN_VERSION).find((bound) => bound.artifactId === artifactId) ?? {};
  return { groupId: DEFAULT_PLUGIN_GROUP, artifactId, version, configuration: pluginConfiguration(settings) };
}

/** Expresses the options as the `bygg.*` properties by which a POM opts in to the same rules. */
function propertiesOf(options: ResolverOptions): Properties {
  const { exclude = [], swap = {}, provides = {}, duplicates = "fail", allowDuplicates = [] } = options;
  const { linkage, allowLinkage = [] } = options;
  const arrows = (pairs: Readonly<Record<string, string | readonly string[]>>): string[] =>
    Object.entries(pairs).map(([from, to]) => `${from} -> ${[to].flat().join(" ")}`);
  const excluded = exclude.map((rule) =>
    typeof rule === "string"
      ? rule
      : [rule.match, rule.versions, rule.except && `except ${rule.except}`].filter(Boolean).join(" "),
  );
  const lists = { exclude: excluded, swap: arrows(swap), allowDuplicates, allowLinkage };
  const given = Object.entries(lists).flatMap(([name, lines]) =>
    lines.length > 0 ? [[`bygg.${name}`, lines.join("\n")] as const] : [],
  );
  return {
    ...Object.fromEntries(given),
    "bygg.provides": arrows(provides).join("\n"),
    "bygg.duplicates": duplicates,
    ...(linkage && { "bygg.linkage": linkage }),
  };
}

import { posix } from "node:path";
import type { Resource } from "../../job/job.ts";
import { chooserOf, type Copying } from "./options.ts";
import { VALUE } from "../../job/values.ts";
import { projectPath, VIRTUAL, virtualPath } from "../../job/virtual.ts";
import { type Element, isTrue } from "../../xml/element.ts";
import { below, isWithin, joinPath } from "../../../core/paths.ts";
import { sight } from "../../../files/sight.ts";
import { Declined } from "../../lifecycle/expressions.ts";
import type { Layer, ModulePlan } from "../../lifecycle/module-plan.ts";
import type { SourceFile } from "../../lifecycle/project-files.ts";
import { requireInRoot } from "../../lifecycle/root.ts";
import type { Kind } from "../../lifecycle/traits.ts";
import { generatorsIn, type Opaque } from "./generators.ts";
import { FilterValues } from "./filter-values.ts";
import { FILTER_PARAMETERS, filteringOf } from "./plan-filtering.ts";
import { type Execution, isAtLeast, type Native, NativeDraft, readAt } from "../planning.ts";
import { defaultExcludesOf, RESOURCES_VERSIONS } from "../versions.ts";

interface Folder {
  readonly resource: Resource;
  /** The paths at or below which its includes can match. */
  readonly bases: readonly string[];
  readonly files: readonly SourceFile[];
}

/** Files that a compile of a dependent module would notice. */
const SEEN_BY_JAVAC = /\.class$|javax\.annotation\.processing\.Processor$/;

export const resources: Native = (execution) => planResources(execution, false);
export const testResources: Native = (execution) => planResources(execution, true);

async function planResources(execution: Execution, isTest: boolean): ReturnType<Native> {
  const { plan, parameters } = execution;
  const { standIns } = plan.site.session;
  const defaultExcludes = defaultExcludesOf(execution, RESOURCES_VERSIONS);
  if (parameters.flag("skip")) return "it is skipped";
  for (const name of ["includeEmptyDirs", "fileNameFiltering"])
    if (parameters.flag(name)) throw new Declined(`it sets <${name}>`);

  const kinds: Kind[] = isTest ? ["main", "test"] : ["main"];
  const folders = resourcesOf(plan, isTest).map((resource) => folderOf(plan, resource, defaultExcludes));
  const output = parameters.path("outputDirectory") ?? "";
  const targetOf = ({ targetPath = "" }: Resource): string => posix.resolve(output, targetPath);
  const writes = [...new Set([output, ...folders.map(({ resource }) => targetOf(resource))])];
  if (writes.some((path) => projectPath(path) === undefined))
    throw new Declined("it writes outside the project");
  const overwrites = parameters.flag("overwrite") || isAtLeast(execution, "3.4.0");
  const generators = generatorsIn(plan, kinds).filter((one) => mayAddResources(one, isTest));

  // Tests run elsewhere, so theirs keep the stand-ins.
  const values = new FilterValues(execution, (value) => (isTest ? value : standIns.reveal(value)));
  const filtered = folders.filter(({ resource }) => resource.filtering);
  requireScannable(plan, filtered, generators);
  execution.premises.push(...values.paths.flatMap((path) => readAt("content", path)));

  const present = folders.map(({ resource }) => resource.directory).filter((path) => isFolder(plan, path));
  const isOutside = folders.some(
    ({ resource: { directory } }) =>
      projectPath(directory) === undefined && sight.kindAt(directory) !== "absent",
  );
  if (isOutside) throw new Declined("one of its resources is outside the project");
  const built = [...plan.others.values()].filter((other) => other === plan || other.comesBefore(plan));
  const bases = folders.flatMap((folder) => folder.bases);
  const writers = built.filter(({ folders: { directory } }) =>
    bases.some((base) => isWithin(base, directory)),
  );
  const mayBeWritten = writers.length > 0;
  if (present.length === 0 && generators.length === 0 && !mayBeWritten) {
    execution.premises.push(
      `value ${VALUE.state(plan.id, isTest ? "testResources" : "resources")}`,
      ...folders.flatMap(({ resource }) => readAt("kind", resource.directory)),
    );
    parameters.ignore(...FILTER_PARAMETERS);
    parameters.assertAllRead();
    return "there are no resources";
  }

  const filtering = await filteringOf(
    execution,
    filtered.flatMap(({ files }) => files),
    values,
  );
  const options: Copying = {
    isTest,
    output,
    resources: folders
      .map(({ resource }) => resource)
      .filter(({ directory }) => projectPath(directory) !== undefined),
    defaultExcludes,
    overwrites,
    keepsModes: isAtLeast(execution, "3.2.0"),
    makesTargets: isAtLeast(execution, "3.3.1"),
    filtering,
  };

  return async () => {
    const draft = new NativeDraft(execution);
    // It seldom has a use for the classes.
    const isCompile = ({ target }: Layer): boolean =>
      plan.ways.some(
        (way) => way.target === target && way.way === "native" && way.goal.name.startsWith("compiler:"),
      );
    draft.after(draft.earlier(kinds).filter((layer) => !isCompile(layer)));
    for (const { layers } of writers) draft.after(layers.filter(({ kind }) => kind === "main"));
    const isSeenByJavac = folders.some(({ files }) => files.some(({ path }) => SEEN_BY_JAVAC.test(path)));
    draft.add(
      isTest ? "test-resources" : "resources",
      { rule: "resources", options },
      {
        kind: isTest ? "test" : "main",
        sets: [],
        keepsClasses: isTest || !(isSeenByJavac || mayBeWritten || generators.length > 0),
      },
    );
  };
}

function resourcesOf(plan: ModulePlan, isTest: boolean): Resource[] {
  const { build = {} } = plan.module.model;
  return ((isTest ? build.testResources : build.resources) ?? []).map((written) => {
    const { directory, targetPath, filtering, includes = [], excludes = [] } = written;
    if (directory === undefined) throw new Declined("one of its resources has no <directory>");
    const path = posix.resolve(directory);
    requireInRoot(plan, path);
    return {
      directory: isWithin(path, VIRTUAL.root) ? path : plan.site.session.standIns.reveal(path),
      targetPath: targetPath === "" ? "/" : targetPath,
      filtering: isTrue(filtering, false),
      includes,
      excludes,
    };
  });
}

/** A resource is often the module's whole folder, with a few includes. */
function folderOf(plan: ModulePlan, resource: Resource, defaultExcludes: readonly string[]): Folder {
  const { directory, includes } = resource;
  const plainStartOf = (pattern: string): string => {
    const names = pattern.trim().split(/[/\\]/).filter(Boolean);
    const end = pattern.includes("%") ? 0 : names.findIndex((name) => /[*?]|^\.\.?$/.test(name));
    return joinPath(directory, (end < 0 ? names : names.slice(0, end)).join("/")).replace(/\/$/, "");
  };
  const bases = [...new Set(includes.length > 0 ? includes.map(plainStartOf) : [directory])];
  const isChosen = chooserOf(resource, defaultExcludes);
  const files = [...new Set(bases.flatMap((base) => plan.filesAt(base)))].filter(({ path }) =>
    isChosen(below(directory, virtualPath(path))),
  );
  return { resource, bases, files };
}

function isFolder({ site }: ModulePlan, virtual: string): boolean {
  const path = projectPath(virtual);
  return path !== undefined && site.files.kindOf(path) === "folder";
}

function mayAddResources({ goal }: Opaque, isTest: boolean): boolean {
  if (goal.gav.artifactId !== "build-helper-maven-plugin" || !goal.mojo.goal.startsWith("add-")) return true;
  return goal.mojo.goal === (isTest ? "add-test-resource" : "add-resource");
}

/** The names in a filtered file must be known beforehand, so there must be no sign that a goal makes one. */
function requireScannable(
  plan: ModulePlan,
  filtered: readonly Folder[],
  generators: readonly Opaque[],
): void {
  for (const { resource, bases } of filtered) {
    if (plan.layers.length > 0 && bases.some((base) => isWithin(base, plan.folders.directory)))
      throw new Declined(`it filters ${projectPath(resource.directory)}, which earlier goals fill`);
  }

  const asksToFilter = ({ name, text, children }: Element): boolean =>
    (name === "filtering" && text !== "false") || children.some(asksToFilter);
  for (const { goal, traits } of generators) {
    if (
      !traits.keepsFolders &&
      goal.mojo.goal.includes("add-") &&
      goal.configuration &&
      asksToFilter(goal.configuration)
    )
      throw new Declined(`${goal.name} adds a resource that is filtered`);
  }
}

import { posix } from "node:path";
import { unlessThrown, UsageError } from "../../../core/errors.ts";
import { compileFilter, splitGlob } from "../../../core/filter.ts";
import type { Step } from "../../../core/graph/graph.ts";
import { projectPath, VIRTUAL, VIRTUAL_BASE, virtualPath } from "../../../core/maven/virtual.ts";
import { isTrue } from "../../../core/maven/xml/element.ts";
import { isWithin, joinPath, resolvePath } from "../../../core/paths.ts";
import type { Properties } from "../../../core/reapi/action.ts";
import { sight } from "../../../files/sight.ts";
import { ModelError } from "../errors.ts";
import type { Module } from "../project/reactor.ts";
import type { Draft } from "./draft.ts";
import { Declined, evaluate, lookUp } from "./expressions.ts";
import { type Goal, textsIn } from "./goals.ts";
import type { ModulePlan } from "./module-plan.ts";

/* What a step sees that runs the user's code or a real plugin, and so may read anything. */

/** Something lies outside the root, which must take in the folder above it. */
export class NarrowRoot extends UsageError {
  constructor() {
    super('a Java project names files outside the root; widen "root"');
  }
}

export function exposeFolder(draft: Draft, part: "main" | "all"): void {
  const { plan } = draft;
  for (const { files, emptyFolders } of [plan.shared(), plan.own(part)]) {
    draft.files(files);
    draft.files(emptyFolders);
  }
  const { sourceDirectory, testSourceDirectory } = plan.folders;
  const { resources = [], testResources = [], filters = [] } = plan.module.model.build ?? {};
  const folders = [...resources, ...(part === "all" ? testResources : [])].map(
    ({ directory = "" }) => directory,
  );
  for (const path of [
    sourceDirectory,
    ...(part === "all" ? [testSourceDirectory] : []),
    ...folders,
    ...filters,
  ])
    exposePath(draft, path, false);
  for (const path of plan.memo(`clues ${part}`, () => reachedFrom(plan, part))) {
    if (isWithin(plan.scope.basedir, path)) draft.files(plan.filesAt(path));
    else exposePath(draft, path, false);
  }
  exposeDeclared(draft);
}

/** The places in other modules that this one's scripts and tests name by relative paths. */
function reachedFrom(plan: ModulePlan, part: "main" | "all"): string[] {
  const { site, scope, folders } = plan;
  if (plan.dir === "" && site.reactor.length === 1) return [];
  const paths = plan.ownFiles(part).flatMap((file) => {
    const virtual = virtualPath(file.path);
    if (virtual === plan.pom || isWithin(virtual, folders.sourceDirectory)) return [];
    const starts = [scope.basedir, ...(file.path.endsWith(".java") ? [] : [posix.dirname(virtual)])];
    const { paths = [], climbs = [] } = site.clues.of(file);
    const named = paths.flatMap((path) => starts.map((start) => posix.resolve(start, path)));
    return [
      ...named.filter((path) => !isWithin(scope.basedir, path)),
      ...climbs.map((path) => posix.resolve(scope.basedir, path)),
    ];
  });
  const folderOf = ({ file }: Module): string => site.session.standIns.pathOf(posix.dirname(file));
  return [...new Set(paths)].flatMap((virtual) => {
    const holders = site.reactor.filter((module) => isWithin(virtual, folderOf(module)));
    const [owner] = holders.sort((a, b) => folderOf(b).length - folderOf(a).length);
    if (projectPath(virtual) === undefined || isWithin(virtual, scope.basedir)) return [];
    // A module that this build does not know of has no owner, or the one above it.
    if (!owner || isWithin(scope.basedir, folderOf(owner))) return [virtual];
    const built = owner.model.build?.directory ?? "";
    // The rest of the path may be put together when it is used.
    if (isWithin(virtual, built)) return [built];
    if (virtual === folderOf(owner)) return [virtual, built];
    return [plan.filesAt(virtual).length > 0 ? virtual : posix.dirname(virtual)];
  });
}

/** Each text of a goal's configuration, and of its defaults, as far as the plan can tell it. */
export function evaluatedTexts(plan: ModulePlan, { configuration, mojo }: Goal): string[] {
  const defaults = mojo.parameters.flatMap(({ expression, fallback }) =>
    [expression ?? [], fallback ?? []].flat(),
  );
  const find = (name: string): string | undefined => unlessThrown(Declined, () => lookUp(plan.scope, name));
  return [...textsIn(configuration), ...defaults].flatMap((text) => {
    try {
      return evaluate(text, find) ?? [];
    } catch {
      return [];
    }
  });
}

/** The virtual or absolute paths that some texts may mean. */
export function pathsIn(plan: ModulePlan, texts: readonly string[]): string[] {
  const words = texts.flatMap((text) => [text, ...text.split(/[\s,;="'<>]+|:(?!\/\/)|file:\/*(?=\/)/)]);
  const paths = words
    .filter((word) => word !== "" && word.length < 1000 && !/:\/\/|[\0\n]/.test(word))
    .map((word) => splitGlob(word.replaceAll("\\", "/")).base)
    .filter(Boolean)
    .map((word) => posix.resolve(plan.scope.basedir, word));
  return [...new Set(paths)];
}

/** Adds what a configuration names elsewhere. Returns the files outside the project among them, with their digests. */
export function exposeNamed(draft: Draft, texts: readonly string[], ownToo: boolean): Properties {
  const { plan } = draft;
  const pinned: [string, string][] = [];
  for (const path of pathsIn(plan, texts)) {
    if (isWithin(path, VIRTUAL_BASE)) exposePath(draft, path, ownToo);
    else {
      // It is only a word that may be a path, so a failure to look means nothing.
      const stats = /^\/(dev|proc|sys)\//.test(path)
        ? undefined
        : unlessThrown(Error, () => sight.file(path));
      if (stats) pinned.push([path, plan.site.hasher.digest(path, stats)]);
    }
  }
  return Object.fromEntries(pinned);
}

function exposePath(draft: Draft, virtual: string, ownToo: boolean): void {
  const { plan } = draft;
  const path = projectPath(virtual);
  if (path === undefined) return requireInRoot(plan, virtual);
  // A folder above the module would be the whole project.
  if (isWithin(plan.dir, path) || path.length > 1000 || /[^/]{200}/.test(path)) return;
  const owner = [...plan.others.values()].find(({ folders }) => isWithin(virtual, folders.directory));
  if (owner && owner !== plan && comesBefore(owner, plan))
    draft.outputs(
      owner.layers.filter(({ kind }) => kind !== "result" || /report|\.exec$/.test(path)),
      { under: virtual },
    );
  const isOwn = isWithin(path, plan.dir) && plan.module.model.packaging !== "pom";
  if (!owner && (ownToo || !isOwn)) draft.files(plan.filesAt(virtual));
}

/** A virtual path that has left the root lies beside it. If something is there, the root is too narrow. */
export function requireInRoot({ site }: ModulePlan, virtual: string): void {
  const isStandIn = Object.values(VIRTUAL).some((other) => isWithin(virtual, other));
  if (isStandIn || !isWithin(virtual, VIRTUAL_BASE) || virtual === VIRTUAL_BASE) return;
  const real = posix.join(site.root, posix.relative(VIRTUAL.root, virtual));
  if (unlessThrown(Error, () => sight.kindAt(real) !== "absent")) throw new NarrowRoot();
}

export function comesBefore(first: ModulePlan, second: ModulePlan): boolean {
  const { reactor } = first.site;
  return reactor.indexOf(first.module) < reactor.indexOf(second.module);
}

export function exposeDeclared(draft: Draft): void {
  for (const written of draft.plan.setting("inputs")) exposeEntry(draft, written);
}

/** An entry of `bygg.inputs`: a path or a glob from the top folder, or from the module's if it starts with a dot. */
function exposeEntry(draft: Draft, written: string): void {
  const { plan } = draft;
  const { base, rest } = splitGlob(written);
  const from = /^\.\.?(\/|$)/.test(written) ? plan.dir : plan.site.top;
  const virtual = base.startsWith("/") ? posix.normalize(base) : posix.resolve(virtualPath(from), base);
  const path = projectPath(virtual) ?? resolvePath("", base);
  requireInRoot(plan, virtual);
  if (path === undefined || !isWithin(virtual, VIRTUAL.root))
    throw new ModelError(
      plan.module.model.at,
      `the property bygg.inputs names "${written}", which is not in the project`,
    );

  for (const other of plan.others.values()) {
    const { directory } = other.folders;
    if (other !== plan && comesBefore(other, plan) && isWithin(virtual, directory))
      draft.outputs(other.layers, { under: virtual });
  }
  const matches = compileFilter({ base: path, glob: rest ? joinPath(path, rest) : undefined, exclude: [] });
  draft.files(
    plan.memo(`declared ${written}`, () => plan.filesAt(virtual).filter((file) => matches(file.path))),
  );
}

/** Every step has these, with values of its own. */
const ALWAYS_SET = /^(PATH|HOME|USER|JAVA_HOME|TMPDIR|LANG|LC_ALL|TZ|PWD)$/;

/** A test that lacks a variable often just skips itself, so no failure would tell. */
export function noteWithheldVariables(plan: ModulePlan, configured: readonly string[]): void {
  const { session, clues } = plan.site;
  const passed = new Set([...plan.setting("env"), ...configured]);
  const read = plan
    .filesAt(plan.folders.testSourceDirectory)
    .flatMap((file) => clues.of(file).variables ?? []);
  for (const name of new Set(read)) {
    if (session.surroundings.env[name] !== undefined && !passed.has(name) && !ALWAYS_SET.test(name))
      session.observer.notice(
        `tests read the variable ${name}, but do not get yours; to pass it, add -Dbygg.env=${name}`,
      );
  }
}

/** What the properties `bygg.env`, `bygg.tools` and `bygg.network` give to tests and real plugins. */
export function surroundingsOf(plan: ModulePlan, tools: readonly string[] = []): Partial<Step> {
  const { env } = plan.site.session.surroundings;
  const given = plan
    .setting("env")
    .flatMap((name) => (env[name] === undefined ? [] : [[name, env[name]] as const]));
  return {
    env: Object.fromEntries(given),
    tools: [...new Set([...tools, ...plan.setting("tools")])],
    network: isTrue(plan.setting("network")[0], false),
  };
}

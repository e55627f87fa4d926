import { dirname, resolve } from "node:path";
import { UsageError } from "../../core/errors.ts";
import { dependencyOrder } from "../../core/graph/order.ts";
import { groupBy } from "../../core/maps.ts";
import { allInOrder } from "../../core/promises.ts";
import { displayPath } from "../../files/display-path.ts";
import { gaOf, type Gav, gavOf } from "../artifact.ts";
import { ModelError } from "../errors.ts";
import { assemble, type InjectedProfiles } from "../model/assemble.ts";
import { isStandardPackaging } from "../model/defaults.ts";
import { withManagedDependencies, withManagedPlugins } from "../model/management.ts";
import type { ModelSource, Pom } from "../model/model-source.ts";
import { managedIn, type Model, ownGavOf, valueOf } from "../model/types.ts";
import { validateEffective, warningsAbout } from "../model/validate.ts";
import { bindingsFor, coreExtensionsOf } from "../plugins/extensions.ts";
import { withTestTracking } from "../plugins/native-image.ts";
import { isDetector, usesDetector, withDetectedSystem } from "../plugins/os-detector.ts";
import type { ReactorMember } from "../poms/loader.ts";
import { branchVersionOf, withBranchVersions } from "../publish/branch.ts";
import { inWrittenRange, isRange } from "../range.ts";
import type { MavenFindings } from "../real/models.ts";
import { edgeOf } from "../resolver/edge.ts";
import type { Root } from "../resolver/resolve.ts";
import type { Session } from "../session.ts";
import { partsIn, type PomPart } from "../shorthand/merge.ts";
import { declaredModules } from "../shorthand/mixins.ts";
import { declaringSupplies } from "../shorthand/rules.ts";
import { textOf } from "../xml/element.ts";
import { withCatalog } from "./catalog.ts";
import { misspeltIn, rulesIn } from "./opt-in.ts";
import { passedOverBeside } from "./pom-file.ts";

export interface Module {
  readonly gav: Gav;
  readonly file: string;
  readonly model: Model;
  /** The ids of its own profiles that are active. */
  readonly profiles: readonly string[];
  readonly injectedProfiles: InjectedProfiles;
  /** The modules that it depends on, inherits from, or uses as plugins or mix-ins. */
  readonly needs: readonly Module[];
  /** The BOMs that it imports. */
  readonly boms: readonly Gav[];
  /** The modules that it imports as BOMs, or that are mixed into it or a parent. */
  readonly imports: readonly Module[];
  /** Its POM and then its parents, as they are written, each with its mix-ins. */
  readonly hierarchy: readonly PomPart[];
  /** Present if real Maven has built the model. */
  readonly findings?: MavenFindings;
}

interface FoundModule {
  readonly member: ReactorMember;
  readonly file: string;
  readonly assembled: Model;
  readonly profiles: readonly string[];
  readonly injectedProfiles: InjectedProfiles;
  readonly source: ModelSource;
  readonly hierarchy: readonly PomPart[];
}

/** The effective models of a POM and of the modules below it, in the order in which Maven would build them. */
export async function loadReactor(
  session: Session,
  topFile: string,
  topFolder: string,
  recursive: boolean,
): Promise<Module[]> {
  const found = new Map<string, FoundModule>();
  const profileIds = new Set(session.settings.profiles.map(({ id }) => id));
  const modules = declaredModules([topFile, topFolder], session.poms);

  async function discover(pom: Pom, trail: readonly string[]): Promise<void> {
    const file = pom.file ?? "";
    let gav = ownGavOf(pom.model);
    const source = session.poms.projectModelSource(() => gavOf(gav), session.external);
    const assembled = await assemble(pom, source, { ...session.invokedIn(dirname(file)), modules });
    const { model, activeIds, injectedProfiles, hierarchy } = assembled;
    for (const notice of passedOverBeside(session.reader, file)) session.observer.notice(notice);
    for (const id of assembled.profileIds) profileIds.add(id);
    gav = ownGavOf(model);
    const twin = found.get(gavOf(gav));
    if (twin) {
      const problem =
        twin.file === file ? "is listed twice as a module" : `is also defined by ${displayPath(twin.file)}`;
      throw new ModelError(model.at, `${gavOf(gav)} ${problem}; keep one`);
    }
    const member = { gav, pom: declaringSupplies(pom, hierarchy) };
    const entry = {
      member,
      file,
      assembled: model,
      profiles: activeIds,
      injectedProfiles,
      source,
      hierarchy,
    };
    found.set(gavOf(gav), entry);
    session.poms.members.set(gavOf(gav), member);

    for (const name of recursive ? (model.modules ?? []) : []) {
      const path = resolve(dirname(file), name.replaceAll("\\", "/"));
      const child = await session.poms.local(path);
      if (!child)
        throw new ModelError(
          model.at,
          `the module "${name}" has no POM at ${displayPath(path)}; create it, or remove the <module>`,
        );
      const cycle = [...trail, file, child.file ?? ""];
      if (new Set(cycle).size < cycle.length)
        throw new ModelError(model.at, `the modules form a cycle: ${cycle.map(displayPath).join(" → ")}`);
      await discover(child, [...trail, file]);
    }
    // Maven lists a POM after its modules, and only a dependency moves it ahead.
    found.delete(gavOf(gav));
    found.set(gavOf(gav), entry);
  }

  const top = await session.poms.local(topFile);
  if (!top) throw new UsageError(`there is no POM at ${displayPath(topFile)}`);
  await discover(top, []);
  for (const id of session.settings.activeProfiles) profileIds.add(id);
  const chosen = session.mavenEnv.invocation.profiles.active;
  for (const id of chosen.filter((one) => !profileIds.has(one)))
    session.observer.notice(`no POM or settings file has the profile "${id}"`);

  const versions = await addBranchVersions(found, session, modules);
  const detects =
    [...found.values()].some(({ assembled }) => usesDetector(assembled)) ||
    coreExtensionsOf(session, topFile).some(isDetector);
  // A BOM may be a module that is listed later, so imports wait until all are known.
  const completed = [...found.values()].map(async ({ member, assembled, source }) => {
    const branched = withBranchVersions(assembled, versions);
    const detected = detects ? withDetectedSystem(branched, session.facts) : branched;
    const catalogued = withCatalog(detected, topFolder, session);
    const managed = withBranchVersions(await withManagedDependencies(catalogued, source), versions);
    member.effective = withManagedPlugins(managed, session.release);
    if (!isStandardPackaging(managed.packaging))
      member.effective = withManagedPlugins(
        managed,
        session.release,
        await bindingsFor(member.effective, session),
      );
    validateEffective(member.effective, true);
    member.effective = withTestTracking(member.effective, session.facts);
    for (const notice of [
      ...misspeltIn(member.effective, session.mavenEnv.invocation.properties),
      ...warningsAbout(member.pom.model, member.effective),
    ])
      session.observer.notice(notice);
  });
  await allInOrder(completed);
  // Until now a parent may have been looked for under its old version.
  for (const id of versions.keys()) session.poms.members.delete(id);
  const moved = (one: FoundModule): FoundModule => ({
    ...one,
    assembled: withBranchVersions(one.assembled, versions),
  });
  return inBuildOrder([...found.values()].map(moved));
}

/** Adds the git branch to the snapshot versions that ask for it. Returns the new versions by the old coordinates. */
async function addBranchVersions(
  found: Map<string, FoundModule>,
  session: Session,
  modules: () => Promise<readonly Pom[]>,
): Promise<Map<string, string>> {
  const moves = [...found].flatMap(([id, entry]) => {
    const version = branchVersionOf(entry.assembled, dirname(entry.file), session);
    if (version === undefined) return [];
    const written = entry.hierarchy[0]?.pom ?? entry.member.pom;
    const pom: Pom = { ...written, model: { ...written.model, version, isExtended: true } };
    return [{ id, entry, pom, gav: { ...entry.member.gav, version } }];
  });
  // A mix-in is asked for under the new version, and may come later than its user.
  const withMoved = async (): Promise<Pom[]> => [...moves.map(({ pom }) => pom), ...(await modules())];
  for (const { id, entry, pom, gav } of moves) {
    // The model is assembled again, as ${project.version} may occur anywhere in it.
    const invoked = { ...session.invokedIn(dirname(entry.file)), modules: withMoved };
    const { model, hierarchy } = await assemble(pom, entry.source, invoked);
    const member = { gav, pom: declaringSupplies(pom, hierarchy) };
    found.set(id, { ...entry, member, assembled: model, hierarchy });
    session.poms.members.set(gavOf(gav), member);
  }
  return new Map(moves.map(({ id, gav }) => [id, gav.version]));
}

export function inBuildOrder(
  found: readonly (Omit<FoundModule, "source"> & Pick<Module, "findings">)[],
): Module[] {
  const modules = new Map(
    found.map(({ member, file, profiles, injectedProfiles, hierarchy, assembled, findings }) => [
      gavOf(member.gav),
      {
        gav: member.gav,
        file,
        profiles,
        injectedProfiles,
        hierarchy,
        findings,
        model: member.effective as Model,
        needs: [] as Module[],
        boms: managedIn(assembled).filter(({ scope }) => scope === "import") as Gav[],
        imports: [] as Module[],
      } satisfies Module,
    ]),
  );
  const byFile = new Map([...modules.values()].map((module) => [module.file, module]));
  const byName = groupBy(modules.values(), ({ gav }) => gaOf(gav));

  for (const module of modules.values()) {
    const { dependencies = [], parent, build: { plugins = [], extensions = [] } = {} } = module.model;
    const tools = [...plugins.flatMap((plugin) => [plugin, ...(plugin.dependencies ?? [])]), ...extensions];
    const among = ({ groupId = "", artifactId = "", version }: Partial<Gav>): Module[] =>
      (byName.get(gaOf({ groupId, artifactId })) ?? []).filter(
        (other) => other !== module && fits(version, other.gav.version),
      );
    // A parent may configure a plugin that one of its own modules builds.
    const usable = tools
      .flatMap(among)
      .filter((tool) => module.model.packaging !== "pom" || !descends(tool, module, byName));
    const mixedInto = (hierarchy: readonly PomPart[]): Module[] =>
      partsIn(hierarchy)
        .flatMap((part) => (hierarchy.includes(part) ? [] : (byFile.get(part.pom.file ?? "") ?? [])))
        .filter((other) => other !== module);
    const mixins = mixedInto(module.hierarchy.slice(0, 1)).filter(
      (other) => !descends(other, module, byName),
    );
    module.imports.push(...mixedInto(module.hierarchy));
    module.needs.push(
      ...new Set([...dependencies.flatMap(among), ...(parent ? among(parent) : []), ...usable, ...mixins]),
    );
  }
  for (const { boms, imports } of modules.values())
    imports.push(...boms.flatMap((bom) => modules.get(gavOf(bom)) ?? []));
  const sorted = dependencyOrder(
    modules.keys(),
    (name) => modules.get(name)?.needs.map(({ gav }) => gavOf(gav)) ?? [],
  );
  if ("order" in sorted) return sorted.order.flatMap((name) => modules.get(name) ?? []);
  throw new ModelError(
    modules.get(sorted.cycle[0] ?? "")?.model.at,
    `the modules depend on each other in a cycle: ${sorted.cycle.join(" → ")}`,
  );
}

function fits(wanted: string | undefined, version: string): boolean {
  return wanted === undefined || wanted === version || (isRange(wanted) && inWrittenRange(wanted, version));
}

/** Whether a module inherits from another. A parent's range may fit its own child, so the walk allows for cycles. */
function descends(module: Module, ancestor: Module, byName: ReadonlyMap<string, Module[]>): boolean {
  const parentsOf = ({ model: { parent } }: Module): Module[] =>
    parent
      ? (byName.get(gaOf(parent as Gav)) ?? []).filter(({ gav }) => fits(parent.version, gav.version))
      : [];
  const above = new Set(parentsOf(module));
  for (const other of above) for (const parent of parentsOf(other)) above.add(parent);
  return above.has(ancestor);
}

export function rootOf({ gav, model, findings }: Module, session: Session): Root {
  const compiler = model.build?.plugins?.find(({ artifactId }) => artifactId === "maven-compiler-plugin");
  const setting = (name: string): string | undefined =>
    textOf(compiler?.configuration, name) ??
    session.facts.user(`maven.compiler.${name}`) ??
    valueOf(model.properties, `maven.compiler.${name}`);
  return {
    name: gaOf(gav),
    edges: (model.dependencies ?? []).map(edgeOf),
    managed: managedIn(model).map(edgeOf),
    sources: session.sourcesOf(model),
    rules: rulesIn(model, session.facts),
    collected: session.takesMavensGraphs ? findings?.dependencies : undefined,
    release: Number((setting("release") || setting("target"))?.replace(/^1\./, "")) || undefined,
  };
}

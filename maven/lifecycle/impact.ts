import { dirname, join, relative } from "node:path";
import type { PlannedModule } from "../../client/plan/plan.ts";
import { escapeGlob, type Filter } from "../../core/filter.ts";
import { dependenciesOf, type Target } from "../../core/graph/graph.ts";
import { isWithin, joinPath } from "../../core/paths.ts";
import { gaOf } from "../artifact.ts";
import type { Job } from "../job/job.ts";
import { catalogOf } from "../project/catalog.ts";
import { mavenFoldersAbove } from "../project/top.ts";
import { listedBy } from "../rules/delegate/maven-session.ts";
import { parentIn } from "../rules/delegate/models.ts";
import { jvmOf } from "../rules/registry.ts";
import type { ReactorImpactMap } from "./affected.ts";
import type { BuildContext } from "./context.ts";
import type { ModuleBuilder } from "./module-builder.ts";
import { PRIVATE_NAMES } from "./private.ts";
import { buildFolderOf } from "./sequence.ts";

/** Notes which files bear on which modules, once all of them are planned. A module's id here is the path of its POM. */
export function impactMapOf(
  context: BuildContext,
  plans: readonly ModuleBuilder[],
): { modules: PlannedModule[]; impactMap: ReactorImpactMap } {
  const { root, top, reactor, session, files } = context;
  const planned = new Map(plans.map((plan) => [plan.module.file, plan]));
  const producers = new Map(
    plans.flatMap(({ module, targets }) => targets.map(({ name }) => [name, module])),
  );
  const listers = new Map(reactor.flatMap((lister) => listedBy(context, lister).map((one) => [one, lister])));
  const members = new Set(reactor);

  const units = reactor.map((module) => {
    const { name, targets = [], reads = [], isCleaned } = planned.get(module.file) ?? {};
    const parent = parentIn(context, module);
    const taken = targets.filter(({ step }) => !step?.local).flatMap(dependenciesOf);
    const needs = new Set([
      ...module.needs.filter((other) => other !== parent),
      ...taken.flatMap((one) => producers.get(one) ?? []),
    ]);
    // A module's model is made from its own POM, its parent's, that of the module which lists it, and its BOMs'.
    const poms = new Set([module]);
    for (const one of poms)
      for (const other of [parentIn(context, one), listers.get(one), ...one.imports])
        if (other && members.has(other)) poms.add(other);
    const output = buildFolderOf(context, module);
    return {
      id: module.file,
      name,
      steps: targets.map((target) => target.name),
      needs: [...needs].filter((other) => other !== module && members.has(other)).map(({ file }) => file),
      paths: [...poms].map(({ file }) => file),
      sources: [...reads].map((path) => join(root, path)),
      folder: relative(root, dirname(module.file)),
      output,
      observed: targets.filter(isObserved).map((target) => target.name),
      cleans: isCleaned && output !== undefined ? [output] : [],
    };
  });

  const folders = [...new Set([top, ...units.map(({ folder }) => folder)])];
  return {
    modules: units.flatMap(({ id, needs, steps }) => {
      const { name, module } = planned.get(id) ?? {};
      if (name === undefined || !module) return [];
      const named = needs.flatMap((other) => planned.get(other)?.name ?? []);
      return { name, id: gaOf(module.gav), packaging: module.model.packaging, needs: named, steps };
    }),
    impactMap: {
      root,
      units,
      read: configurationOf(context),
      listed: [...session.probed],
      // A profile that asks for src/test/java must not make each new test a change to every module.
      probed: [...session.probed],
      filters: sourceFiltersOf(context, folders, plans),
      outputs: [...files.options.outputs].map((path) => join(root, path)),
      isUnbounded: false,
      folders,
      unshared: [
        ...["", ...folders].map((dir) => joinPath(dir, "src")),
        ...units.map(({ id }) => relative(root, id)),
      ],
      ignore: files.options.ignore,
    },
  };
}

/** The files beyond the reactor's POMs that the whole plan is made from. */
function configurationOf({ root, top, reactor, session, start }: BuildContext): string[] {
  const poms = new Set(reactor.map(({ file }) => file));
  const { user, global } = session.settings.files;
  const paths = [
    session.lockFile,
    user,
    ...(global === undefined ? [] : [global]),
    ...mavenFoldersAbove(dirname(start.file)),
    ...[...session.poms.consulted].filter((path) => !poms.has(path)),
    ...reactor.flatMap(({ model }) => catalogOf(model, session.facts, join(root, top)) ?? []),
  ];
  return [...new Set(paths)];
}

/** The top folder and all that the modules name outside it, without what editors and logs leave beside a POM. */
function sourceFiltersOf(
  { top, files }: BuildContext,
  folders: readonly string[],
  plans: readonly ModuleBuilder[],
): Filter[] {
  const beside = `{${[...PRIVATE_NAMES, "*.iml", "*.log"].join()}}`;
  const exclude = [...files.options.ignore, ...folders.map((dir) => joinPath(escapeGlob(dir), beside))];
  const named = [...folders, ...plans.flatMap(({ reads }) => [...reads])];
  return [...new Set([top, ...named.filter((path) => !isWithin(path, top))])].map((base) => ({
    base,
    exclude,
  }));
}

function isObserved({ step }: Target): boolean {
  if (step?.program.kind !== "job" || step.local) return false;
  return jvmOf(step.program.options as unknown as Job) !== undefined;
}

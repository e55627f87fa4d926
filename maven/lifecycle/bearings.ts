import { dirname, join, relative, resolve } from "node:path";
import type { Job } from "../job/job.ts";
import { jvmOf } from "../rules/registry.ts";
import { mavenFoldersAbove } from "../../client/plan/change.ts";
import type { PlannedModule } from "../../client/plan/plan.ts";
import { gaOf } from "../artifact.ts";
import { catalogOf } from "../project/catalog.ts";
import type { Module } from "../project/reactor.ts";
import type { Bearings, ModuleBearing } from "./affected.ts";
import { parentOf } from "../rules/delegate/maven-session.ts";
import type { ModulePlan, Planned } from "./module-plan.ts";
import { buildFolderOf } from "./sequence.ts";
import type { Site } from "./site.ts";

/** Notes which files bear on which modules, once all of them are planned. */
export function bearingsOf(
  site: Site,
  plans: readonly ModulePlan[],
  cleansOf: (plan: ModulePlan) => string[],
): { modules: PlannedModule[]; bearings: Bearings } {
  const { root, reactor, session, start, files } = site;
  const planned = new Map(plans.map((plan) => [plan.module, plan]));
  const numbers = new Map(reactor.map((module, i) => [module, i]));
  const makers = new Map(plans.flatMap(({ module, targets }) => targets.map(({ name }) => [name, module])));
  const listers = listersIn(reactor);
  const numbered = (modules: readonly (Module | undefined)[]): number[] =>
    [...new Set(modules)].flatMap((module) => (module && numbers.get(module)) ?? []);

  const members = reactor.map((module): ModuleBearing => {
    const plan = planned.get(module);
    const parent = parentOf(site, module);
    const taken = (plan?.targets ?? []).flatMap(({ inputs, step }) =>
      step?.local ? [] : inputs.flatMap((one) => ("kind" in one ? one.target : [])),
    );
    const needs = [
      ...module.needs.filter((other) => other !== parent),
      ...taken.map((name) => makers.get(name)),
    ];
    return {
      name: plan?.name,
      pom: relative(root, module.file),
      needs: numbered(needs.filter((other) => other !== module)),
      follows: numbered([parent, listers.get(module), ...module.imports]),
      reads: [...(plan?.reads ?? [])],
      folder: buildFolderOf(site, module),
      observed: plan?.targets.filter(isObserved).map(({ name }) => name) ?? [],
      cleans: plan ? cleansOf(plan) : [],
    };
  });

  const poms = new Set(reactor.map(({ file }) => file));
  const { user, global } = session.settings.files;
  const read = [
    session.lockFile,
    user,
    ...(global === undefined ? [] : [global]),
    ...mavenFoldersAbove(dirname(start.file)),
    ...[...session.poms.consulted].filter((path) => !poms.has(path)),
    ...reactor.flatMap(({ model }) => catalogOf(model, session.facts, join(root, site.top)) ?? []),
  ];
  return {
    modules: members.flatMap(({ name, needs }, i) => {
      const { model, gav } = reactor[i] as Module;
      const steps = planned.get(reactor[i] as Module)?.targets.map((target) => target.name) ?? [];
      const named = needs.flatMap((other) => members[other]?.name ?? []);
      return name === undefined
        ? []
        : { name, id: gaOf(gav), packaging: model.packaging, needs: named, steps };
    }),
    bearings: {
      top: site.top,
      members,
      read: [...new Set(read)],
      probed: [...session.probed],
      outputs: [...files.options.outputs],
      ignore: files.options.ignore,
    },
  };
}

function isObserved({ step }: Planned): boolean {
  const job =
    step?.program.kind === "job" && !step.local ? (step.program.options as unknown as Job) : undefined;
  return job !== undefined && jvmOf(job) !== undefined;
}

/** The POM that lists each module, which need not be its parent. */
function listersIn(reactor: readonly Module[]): Map<Module, Module> {
  const byPath = new Map(
    reactor.flatMap((module) => [module.file, dirname(module.file)].map((path) => [path, module] as const)),
  );
  return new Map(
    reactor.flatMap((lister) =>
      (lister.model.modules ?? []).flatMap((name) => {
        const module = byPath.get(resolve(dirname(lister.file), name.replaceAll("\\", "/")));
        return module ? [[module, lister] as const] : [];
      }),
    ),
  );
}

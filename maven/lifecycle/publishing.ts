import { unlessThrown, UsageError } from "../../core/errors.ts";
import { type Gav, gavOf } from "../artifact.ts";
import { ModelError } from "../errors.ts";
import type { Module } from "../project/reactor.ts";
import { COMPANIONS } from "../publish/companions.ts";
import type { AttachedFile } from "../rules/delegate/options.ts";
import { partsIn } from "../shorthand/merge.ts";
import { isSnapshot } from "../version.ts";
import { chainOf } from "../resolver/resolve.ts";
import { resolvedFor } from "./classpaths.ts";
import { Declined } from "./expressions.ts";
import type { Goal } from "./goals.ts";
import type { ModulePlan } from "./module-plan.ts";
import { Parameters } from "./parameters.ts";
import { PHASE_INDEX } from "./phases.ts";

/* What installing and deploying add to a plan. The real plugins do the writing. */

const MOST_NAMED = 10;

/**
 * The steps after the build run stage by stage: every module is signed before any is installed, and installed
 * before any is deployed. So whatever can fail on this machine has passed before the first upload.
 */
export function publishingStageOf({ stage }: Goal): number {
  return Math.max(stage, PHASE_INDEX.install - 1);
}

/** The file that a module's jar holds and that is published as its POM. Undefined if that is the POM itself. */
export async function consumerPomFor(
  { context, module: own }: ModulePlan,
  module = own,
): Promise<string | undefined> {
  const { publications, libraries, stage } = context;
  const given = module.findings?.pomText;
  if (given !== undefined) return libraries.text("pom.xml", given);
  if (!publications.covers(module)) return undefined;
  // The dependencies of a module that plugins only look at are not resolved.
  const isResolved = stage >= PHASE_INDEX.compile && (module === own || module.model.packaging !== "pom");
  const isChosen = context.session.poms.members.has(gavOf(module.gav));
  const text = isResolved && isChosen ? await publications.pomOf(module) : publications.outlineOf(module);
  return libraries.text("pom.xml", text);
}

/** The files that go beside a module's consumer POM. */
export async function companionsFor({ context, module }: ModulePlan): Promise<AttachedFile[]> {
  if (context.stage < PHASE_INDEX.compile || !context.publications.covers(module)) return [];
  return [...(await context.publications.companionsOf(module))].map(([companion, text]) => {
    const { classifier, type } = COMPANIONS[companion];
    return { classifier, type, file: context.libraries.text(`${classifier}.${type}`, text) };
  });
}

/** Refuses before anything is built what would otherwise stop a deployment halfway, or should not be deployed. */
export async function checkPublishing(plan: ModulePlan): Promise<void> {
  const { gav, model } = plan.module;
  const isRelease = !isSnapshot(gav.version);
  const [installs, deploys] = ["install", "deploy"].map((name) =>
    plan.goals
      .filter(({ goal }) => goal.gav.artifactId === `maven-${name}-plugin` && goal.mojo.goal === name)
      .map(({ goal }) => new Parameters(goal, plan.scope, false))
      .filter((parameters) => {
        const skip = unlessThrown(Declined, () => parameters.text("skip"))?.toLowerCase();
        return skip !== "true" && skip !== (isRelease ? "releases" : "snapshots");
      }),
  ) as [Parameters[], Parameters[]];

  const alternatives = deploys.flatMap(
    (parameters) => unlessThrown(Declined, () => parameters.text("altDeploymentRepository")) ?? [],
  );
  if (alternatives.some((text) => !/.::./.test(text)))
    throw new UsageError(
      "altDeploymentRepository must be ID::URL, where ID names a <server> in settings.xml",
    );
  const mayBeSetLater = plan.delegated.some(({ hints }) => hints.setsAnything);
  if (!mayBeSetLater && deploys.some((parameters) => !hasDestination(plan.module, parameters)))
    throw new ModelError(
      model.at,
      `${gavOf(gav)} has no repository to deploy to; declare one, or give -DaltDeploymentRepository=ID::URL`,
    );

  const isAllowed = plan.setting("allowSnapshots")[0] === "true";
  const snapshots =
    isRelease && !isAllowed && installs.length + deploys.length > 0 ? await snapshotsOf(plan) : [];
  if (snapshots.length === 0) return;
  const named = snapshots.length > MOST_NAMED ? [...snapshots.slice(0, MOST_NAMED), "…"] : snapshots;
  const problem = `the release ${gavOf(gav)} depends on ${named.join(", ")}`;
  if (deploys.length === 0)
    return plan.context.session.observer.notice(`${problem}, so it cannot be deployed`);
  throw new ModelError(
    model.at,
    `${problem}; a snapshot may change, so use releases, or deploy this as a snapshot too`,
  );
}

function hasDestination({ gav, model }: Module, parameters: Parameters): boolean {
  const { repository, snapshotRepository } = model.distributionManagement ?? {};
  const kind = isSnapshot(gav.version) ? "Snapshot" : "Release";
  const isGiven = ["altDeploymentRepository", `alt${kind}DeploymentRepository`].some(
    (name) => unlessThrown(Declined, () => parameters.isSet(name)) !== false,
  );
  return isGiven || Boolean(repository?.url ?? (kind === "Snapshot" && snapshotRepository?.url));
}

async function snapshotsOf(plan: ModulePlan): Promise<string[]> {
  const { model, boms, hierarchy } = plan.module;
  const dependencies = (await resolvedFor(plan)).map((resolved) => {
    const [first, second] = chainOf(resolved);
    const through = first && second ? ` (through ${gavOf(first.artifact)})` : "";
    return { version: resolved.artifact.version, name: gavOf(resolved.artifact) + through };
  });
  const mixins = partsIn(hierarchy)
    .flatMap((part) => part.mixins)
    .flatMap(({ reference }) => (reference.artifactId ? (reference as Gav) : []));
  const others = [...(model.parent ? [model.parent as Gav] : []), ...boms, ...mixins].map((one) => ({
    version: one.version,
    name: gavOf(one),
  }));
  const found = [...dependencies, ...others].filter(({ version }) => isSnapshot(version));
  return [...new Set(found.map(({ name }) => name))];
}

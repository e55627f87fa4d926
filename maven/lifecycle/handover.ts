import { UnsupportedError } from "../../core/errors.ts";
import { gaOf } from "../artifact.ts";
import { lineOf } from "../model/releases.ts";
import { coreExtensionsOf, extensionsOf, replacesDeploy } from "../plugins/extensions.ts";
import { onlyPublishes } from "../plugins/roles.ts";
import type { HandoverOptions } from "../rules/handover/options.ts";
import { HANDOVER_STEP } from "../rules/handover/place.ts";
import type { BuildContext } from "./context.ts";
import type { ModuleBuilder } from "./module-builder.ts";
import { isCleanStage, PHASE_INDEX, PHASES, stageOf } from "./phases.ts";

/* A build may end in real Maven: for direct goals, and for publishing that is more than the plugins' own work. */

/** Whether real Maven is to sign, install and deploy. */
export async function leavesPublishing(context: BuildContext): Promise<boolean> {
  const reason = context.stage >= PHASE_INDEX.install ? await reasonToLeave(context) : undefined;
  if (reason === undefined) return false;
  if (!context.handover || context.chosen.some((module) => context.publications.covers(module)))
    throw new UnsupportedError(reason);
  return true;
}

async function reasonToLeave({ session, phases, start, chosen }: BuildContext): Promise<string | undefined> {
  if (lineOf(session.release) === "4") return "Maven 4 publishes POMs of its own making";
  if (!phases.includes("deploy")) return undefined;
  const core = coreExtensionsOf(session, start.file).find(onlyPublishes);
  if (core) return `the extension ${core.groupId}:${core.artifactId} takes over the deployment`;
  for (const { model, findings } of chosen) {
    const { gav } = (await extensionsOf(model, session)).find((one) => replacesDeploy(one.gav)) ?? {};
    if (!gav) continue;
    const name = `the extension ${gaOf(gav)}:${gav.version}`;
    // In Maven's own models the extension has swapped the goals already.
    if (findings || !session.facts.user("altDeploymentRepository"))
      return `${name} takes over the deployment`;
    session.observer.notice(`${name} is passed over, as -DaltDeploymentRepository says where to deploy`);
  }
  return undefined;
}

/** Adds the step that comes after all others. */
export function planHandover(
  context: BuildContext,
  plans: readonly ModuleBuilder[],
  isPublishingLeft: boolean,
): void {
  const { handover, asked, ownAsked, stage } = context;
  if (!handover || isCleanStage(stage) || !(handover.hasGoals || isPublishingLeft)) return;
  const options: HandoverOptions = {
    folder: handover.folder,
    phases: isPublishingLeft ? [...asked.filter((phase) => !isCleanStage(stageOf(phase))), ...ownAsked] : [],
    passed: PHASES.slice(0, isPublishingLeft ? PHASE_INDEX.install : stage + 1),
    done: Object.fromEntries(
      plans.map(({ id, goals }) => [
        id,
        // Maven has to choose its toolchains again.
        goals.flatMap(({ goal }) => (goal.chose ? [] : `${gaOf(goal.gav)}:${goal.mojo.goal}@${goal.id}`)),
      ]),
    ),
  };
  plans.at(-1)?.addStep(
    {
      ...{ name: HANDOVER_STEP, type: "handover", options },
      after: plans.flatMap(({ layers, afterBuild }) => [...layers, ...afterBuild]),
      job: { local: {} },
      step: { local: true, cacheable: false },
      layer: { kind: "result", keepsClasses: true },
    },
    { id: "bygg", label: "hand the build over to Maven", stage: PHASES.length, isAfterBuild: true },
  );
}

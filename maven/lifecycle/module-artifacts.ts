import { OWN_DIR } from "../../core/offer/offer.ts";
import { type Artifact, gaOf } from "../artifact.ts";
import { ABI, type ArtifactNeed, FINAL_ABI, MAIN } from "../job/job.ts";
import { VALUE } from "../job/values.ts";
import { projectPath, VIRTUAL } from "../job/virtual.ts";
import type { ModulePlan, PlannedLayer } from "./module-plan.ts";
import { PHASE_INDEX } from "./phases.ts";
import type { InputCollector, Wait } from "./step-spec.ts";

/* Decides what stands for a module's artifact in a step of the same build, and which steps make that. */

/**
 * How much of another module's artifact a step gets. A compile needs only the `abi`. One with a module path needs
 * `module`, the ABI of the finished jar, because that jar decides the module's name. One with processors gets the
 * artifact itself, `summarised`.
 */
export type ArtifactForm = "full" | "abi" | "module" | "summarised";

type Supply = readonly [need: ArtifactNeed, waits: readonly Wait[]];
type Wanted = Pick<Artifact, "extension" | "classifier">;

export function takeArtifact(
  inputs: InputCollector,
  producer: ModulePlan,
  wanted: Wanted,
  form: ArtifactForm = "full",
): string {
  const { extension, classifier } = wanted;
  if (extension === "pom" && classifier === "") return producer.pom;
  const find = (): Supply => supplyOf(producer, wanted, form);
  // An earlier module's plan is complete.
  return inputs.artifact(
    ...(producer.comesBefore(inputs.plan)
      ? producer.memo(`${form} ${classifier}.${extension}`, find)
      : find()),
  );
}

function supplyOf(producer: ModulePlan, { extension, classifier }: Wanted, form: ArtifactForm): Supply {
  const key = `${classifier}.${extension}`;
  const main = producer.layersOf("main").filter(({ stage }) => stage <= PHASE_INDEX.package);
  const mayMake = (name: string) => (layer: PlannedLayer) =>
    layer.stage >= PHASE_INDEX.preparePackage && (layer.sets?.includes(name) ?? true);
  const isPackaged = main.some(mayMake(MAIN)) || producer.context.stage >= PHASE_INDEX.package;

  if (classifier === "" && extension === "jar" && (form === "abi" || form === "module"))
    return abiOf(producer, form === "abi" || !isPackaged ? compiledAbiOf(producer) : undefined);
  const supply = (need: Omit<ArtifactNeed, "module">, producers: readonly PlannedLayer[]): Supply =>
    form === "summarised" && extension === "jar"
      ? withSummary(producer, need, producers)
      : [{ module: gaOf(producer.module.gav), ...need }, [...producers]];
  if (classifier === "" && (main.some(mayMake(MAIN)) || main.some(mayMake(key))))
    return supply({ keys: [key, MAIN] }, main);
  if (classifier !== "" && isPackaged) {
    const early = producer.layersOf("main", "test", "artifact").filter(mayMake(key));
    return supply({ keys: [key] }, early.length > 0 ? early : producer.layers);
  }
  // Before `package`, Maven gives the folder of classes.
  const isTests = classifier === "tests";
  const folder = isTests ? producer.folders.testOutputDirectory : producer.folders.outputDirectory;
  const layers = isTests ? producer.layersOf("main", "test") : producer.layersOf("main");
  return supply({ keys: [], otherwise: folder }, layers);
}

/** The ABI that the compile `compiled` has written, or else that of the module's finished artifact. */
export function abiOf(producer: ModulePlan, compiled: PlannedLayer | undefined): Supply {
  const [module, key] = [gaOf(producer.module.gav), compiled ? ABI : FINAL_ABI];
  return [{ module, keys: [key], summary: VALUE.summary(module, key) }, [{ abiOf: producer, compiled }]];
}

export function withSummary(
  producer: ModulePlan,
  plain: Omit<ArtifactNeed, "module">,
  producers: readonly PlannedLayer[],
): Supply {
  const module = gaOf(producer.module.gav);
  const need = {
    module,
    ...plain,
    summary: VALUE.summary(module, plain.keys[0] ?? projectPath(plain.otherwise ?? "") ?? ""),
  };
  return [need, [{ summaryOf: producer, need, producers: [...producers] }]];
}

/** The module's last compile so far, if no later step is expected to change the classes. */
export function compiledAbiOf(plan: ModulePlan): PlannedLayer | undefined {
  const last = plan.layersOf("main", "result").findLast(({ keepsClasses }) => !keepsClasses);
  return last?.sets?.includes(ABI) && !plan.context.revisions.has(finalAbiChoiceOf(plan)) ? last : undefined;
}

/** The name by which a Revision asks that a module's ABI be taken from its finished artifact. */
export function finalAbiChoiceOf({ module }: ModulePlan): string {
  return `final-abi ${gaOf(module.gav)}`;
}

export function abiFolderOf({ scope }: ModulePlan, key: string): string {
  return `${VIRTUAL.root}/${OWN_DIR}/${key}/${projectPath(scope.basedir)}`.replace(/\/$/, "");
}

import type { Step } from "../../core/graph/graph.ts";
import { getOrMake } from "../../core/maps.ts";
import { isWithin } from "../../core/paths.ts";
import { type ArtifactNeed, artifactToken, type Job } from "../job/job.ts";
import { LIBRARIES } from "../job/virtual.ts";
import type { ChosenJdk } from "../toolchains/choose.ts";
import { isTrue } from "../xml/element.ts";
import { type Goal, isNamed } from "./goals.ts";
import type { ModulePlan, PlannedLayer } from "./module-plan.ts";

/** A step as a rule describes it. ModuleBuilder makes a target of it. */
export interface StepSpec {
  /** The name within the module. It defaults to the one that the rule's rule.ts gives the goal. */
  readonly name?: string;
  /** One of the job types that a rule registers, and the options that its schema describes. */
  readonly type: string;
  readonly options: object;
  /** The virtual path of every library that the options name. A worker fetches these before the step runs. */
  readonly libraries?: readonly string[];
  /** Those of the libraries that must also lie in the local repository. */
  readonly linked?: readonly string[];
  /** What the step is expected to read from. This decides when it starts, and never what it gives. */
  readonly after: readonly Wait[];
  /** What each artifact token in the options stands for, by the token's number. */
  readonly artifacts?: readonly ArtifactNeed[];
  /** Absent if no later step sees the step's files. */
  readonly layer?: Omit<PlannedLayer, "target" | "stage">;
  /** The JDKs of toolchains that the step uses. */
  readonly jdks?: readonly ChosenJdk[];
  readonly job?: Partial<Pick<Job, "module">> &
    Pick<Job, "usesToolchain" | "assumes" | "local" | "revision" | "trustsServers">;
  readonly step?: Partial<Step>;
}

export type NamedStep = StepSpec & { readonly name: string };

export type Wait =
  | PlannedLayer
  /** A module's ABI: that of the compile `compiled`, or else one derived from its finished artifact. */
  | { readonly abiOf: ModulePlan; readonly compiled: PlannedLayer | undefined }
  /** The summary that `need` names, of an artifact that one of `producers` makes. */
  | {
      readonly summaryOf: ModulePlan;
      readonly need: ArtifactNeed;
      readonly producers: readonly PlannedLayer[];
    };

const keysOfNeeds = new WeakMap<ArtifactNeed, string>();

/** Collects what one step takes from other steps while a rule writes its options. It changes no plan. */
export class InputCollector {
  private readonly waits: Wait[] = [];
  private readonly needs = new Map<string, { readonly need: ArtifactNeed; readonly token: string }>();

  constructor(readonly plan: ModulePlan) {}

  after(waits: readonly Wait[]): void {
    this.waits.push(...waits);
  }

  /** Returns the token that stands for the file of an artifact, which one of `producers` makes. */
  artifact(need: ArtifactNeed, producers: readonly Wait[]): string {
    this.after(producers);
    const token = artifactToken(this.needs.size);
    return getOrMake(
      this.needs,
      getOrMake(keysOfNeeds, need, () => JSON.stringify(need)),
      () => ({ need, token }),
    ).token;
  }

  collected(): Required<Pick<StepSpec, "after" | "artifacts">> {
    return { after: [...this.waits], artifacts: [...this.needs.values()].map(({ need }) => need) };
  }
}

/** Makes a native step run on a toolchain's JDK, if there is one. */
export function onJdk(step: StepSpec, jdk: ChosenJdk | undefined): StepSpec {
  return jdk ? { ...step, jdks: [jdk], job: { ...step.job, usesToolchain: true } } : step;
}

/** Leaves out the files that are no libraries: other modules' artifacts, and paths in the project or the JDK. */
export function librariesAmong(files: readonly (string | undefined)[]): string[] {
  return files.flatMap((file) => (file !== undefined && isWithin(file, LIBRARIES) ? file : []));
}

/** Applies the properties `bygg.tools`, `bygg.network`, `bygg.uncached` and `bygg.cached` to a step that runs users' code. */
export function stepPolicyOf(
  plan: ModulePlan,
  goals: readonly Goal[],
): Required<Pick<StepSpec, "step" | "job">> {
  return {
    step: {
      tools: plan.setting("tools"),
      network: isTrue(plan.setting("network")[0], false),
      cacheable: !goals.some((goal) => isNamed(goal, plan.setting("uncached"))),
    },
    job: { trustsServers: goals.some((goal) => isNamed(goal, plan.setting("cached"))) || undefined },
  };
}

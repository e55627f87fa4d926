import type { Guard, Input, Target } from "../../core/graph/graph.ts";
import { getOrMake } from "../../core/maps.ts";
import { OUTPUT_DIR } from "../../core/offer/offer.ts";
import { DEFAULT_TIMEOUT_SECONDS, type Json, type JsonObject, MAX_TIMEOUT_SECONDS } from "../../core/step.ts";
import { FINAL_ABI, type Job, JOB_TYPE, JOB_VERSION, SUMMARY } from "../job/job.ts";
import { withoutVersion } from "../job/values.ts";
import { projectPath } from "../job/virtual.ts";
import { ModelError } from "../model/model-error.ts";
import { type AbiOptions, PROCESSOR_SERVICE, type SummaryOptions } from "../rules/compiler/options.ts";
import { abiFolderOf, finalAbiChoiceOf, takeArtifact } from "./module-artifacts.ts";
import { type DelegatedGoal, ModulePlan, type PlannedGoal, type PlannedLayer } from "./module-plan.ts";
import { PHASE_INDEX } from "./phases.ts";
import { InputCollector, type NamedStep, type StepSpec, type Wait } from "./step-spec.ts";
import { WaitReducer } from "./waits.ts";

/** `since` and `until` count the module's targets before each end. A missing end is that of the whole sequence. */
interface PlannedGuard extends Omit<Guard, "from" | "to"> {
  readonly since?: number;
  readonly until?: number;
}

/** What the lifecycle, and not the rule, says of a step. */
interface StepOrigin {
  /** The execution's id, which is added to the step's name if that is taken. */
  readonly id: string;
  readonly label: string;
  readonly stage: number;
  /** The step waits for the whole build, and then works on the user's project itself. */
  readonly isAfterBuild?: boolean;
  readonly runsTests?: boolean;
}

const targetsOfWaits = new WeakMap<Wait, string>();

/** Holds a module's plan as it grows. This is the only place where a StepSpec becomes a target. */
export class ModuleBuilder extends ModulePlan {
  declare readonly others: ReadonlyMap<string, ModuleBuilder>;
  readonly layers: PlannedLayer[] = [];
  readonly afterBuild: PlannedLayer[] = [];
  readonly goals: PlannedGoal[] = [];
  readonly delegated: DelegatedGoal[] = [];
  readonly targets: Target[] = [];
  readonly guards: PlannedGuard[] = [];
  /** The homes of the toolchains' JDKs that its steps use. */
  readonly jdkHomes = new Set<string>();
  /** Whether the client deletes the module's build folder before the build. */
  isCleaned = false;
  private readonly names = new Set<string>();

  /** Returns the name of the new target. */
  addStep(spec: NamedStep, { id, label, stage, isAfterBuild, runsTests }: StepOrigin): string {
    const name = this.claimName(spec.name, id);
    const waits = new Set(
      spec.after.map((wait) => getOrMake(targetsOfWaits, wait, () => this.targetFor(wait))),
    );
    const edges = isAfterBuild
      ? this.valueEdges(waits)
      : this.context
          .memo("waits", () => new WaitReducer())
          .add(name, waits)
          .map((target) => ({ kind: "after", target }) as const);
    const job = this.jobOf(spec);
    // This drops what is undefined. The needs, which many steps share, stay as they are.
    const options = {
      ...(JSON.parse(JSON.stringify({ ...job, artifacts: [] })) as JsonObject),
      artifacts: job.artifacts,
    } as Json;
    const jdks = spec.jdks?.map(({ home, ...wanted }) => (this.jdkHomes.add(home), wanted));
    this.targets.push({
      name,
      root: "",
      dir: "",
      inputs: spec.step?.local ? edges : [...edges, ...this.context.libraries.inputsFor(job.libraries)],
      outputs: [OUTPUT_DIR],
      intermediate: true,
      reported: true,
      runsTests: runsTests || undefined,
      step: {
        program: { kind: "job", type: JOB_TYPE, version: JOB_VERSION, options, label },
        env: {},
        timeout: this.timeout(),
        platform: {},
        tools: [],
        network: false,
        local: false,
        evicts: false,
        cacheable: true,
        ...(jdks?.length && { jdks }),
        ...spec.step,
      },
    });
    if (spec.layer)
      (isAfterBuild ? this.afterBuild : this.layers).push({ ...spec.layer, stage, target: name });
    return name;
  }

  private jobOf({ type, options, artifacts = [], libraries, linked, step, job }: StepSpec): Job<object> {
    return {
      rule: type,
      options,
      module: withoutVersion(this.id),
      basedir: this.scope.basedir,
      folder: this.folders.directory,
      start: this.context.cwd,
      artifacts,
      libraries: [...new Set(libraries)],
      linked: linked?.length ? [...new Set(linked)] : undefined,
      hasTools: step?.tools?.length ? true : undefined,
      ...job,
    };
  }

  /** A module gets the step or the guard that its ABI needs when the first step waits for that. */
  private targetFor(wait: Wait): string {
    if ("target" in wait) return wait.target;
    if ("summaryOf" in wait) {
      const owner = this.others.get(wait.summaryOf.id) as ModuleBuilder;
      const stage = Math.max(PHASE_INDEX.compile, ...wait.producers.map((layer) => layer.stage));
      const origin = {
        id: wait.need.keys[0]?.replace(/^\./, "") ?? "classes",
        label: "summarise the classes",
        stage,
      };
      return owner.memo(`summary ${wait.need.summary}`, () => owner.addStep(summaryStepOf(wait), origin));
    }
    const owner = this.others.get(wait.abiOf.id) as ModuleBuilder;
    if (!wait.compiled) {
      const origin = { id: "jar", label: "find the ABI", stage: PHASE_INDEX.package };
      return owner.memo("abi", () => owner.addStep(abiStepOf(owner), origin));
    }
    const { target } = wait.compiled;
    // The ABI that a compile has written holds only as long as no later step changes the classes.
    owner.memo(`guard ${target}`, () => {
      const classes = projectPath(owner.folders.outputDirectory) ?? "";
      owner.guards.push({
        reads: [`files .class ${classes}`, `content ${classes}/${PROCESSOR_SERVICE}`],
        choice: finalAbiChoiceOf(owner),
        reason: `a step has changed the classes of ${owner.name} after they were compiled`,
        since: owner.targets.findIndex(({ name }) => name === target) + 1,
      });
    });
    return target;
  }

  /** A step after the build has no offer. It gets the others' values in their order, and finds their files in the project. */
  private valueEdges(waits: ReadonlySet<string>): Input[] {
    return [...this.others.values()]
      .flatMap(({ layers, afterBuild }) => [...layers, ...afterBuild])
      .filter(({ target }) => waits.has(target))
      .map(({ target }, i) => ({ kind: "values", ref: String(i), target }));
  }

  private claimName(step: string, id: string): string {
    let name = this.names.has(step) ? `${step}@${id}` : step;
    for (let n = 2; this.names.has(name); n++) name = `${step}@${id}-${n}`;
    this.names.add(name);
    return `${this.name}:${name}`;
  }

  private timeout(): number {
    const seconds = Number(this.setting("timeout")[0] ?? DEFAULT_TIMEOUT_SECONDS);
    if (seconds > 0 && seconds <= MAX_TIMEOUT_SECONDS) return seconds;
    const problem = `the property bygg.timeout must be 1 to ${MAX_TIMEOUT_SECONDS} seconds`;
    throw new ModelError(this.module.model.at, problem);
  }
}

/** The step that reduces a module's finished artifact to its ABI, so that not every change recompiles its dependents. */
function abiStepOf(plan: ModulePlan): NamedStep {
  const inputs = new InputCollector(plan);
  const options: AbiOptions = {
    from: takeArtifact(inputs, plan, { extension: "jar", classifier: "" }),
    folder: abiFolderOf(plan, FINAL_ABI),
    name: `${plan.module.gav.artifactId}.jar`,
    key: FINAL_ABI,
  };
  const layer = { kind: "artifact", sets: [FINAL_ABI], keepsClasses: true } as const;
  return { name: "abi", type: "abi", options, ...inputs.collected(), layer };
}

/** The step that lets compiles with processors be keyed on the declarations that they use of an artifact. */
function summaryStepOf({ summaryOf, need, producers }: Extract<Wait, { summaryOf: ModulePlan }>): NamedStep {
  const inputs = new InputCollector(summaryOf);
  const options: SummaryOptions = {
    from: inputs.artifact(
      {
        module: need.module,
        keys: need.keys,
        ...(need.otherwise !== undefined && { otherwise: need.otherwise }),
      },
      producers,
    ),
    name: need.summary ?? "",
  };
  const layer = { kind: "artifact", sets: [SUMMARY], keepsClasses: true } as const;
  return { name: "summary", type: "summary", options, ...inputs.collected(), layer };
}

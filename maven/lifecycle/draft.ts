import type { Step } from "../../core/graph/graph.ts";
import { getOrMake } from "../../core/maps.ts";
import { ModelError } from "../model/model-error.ts";
import { type ArtifactNeed, artifactToken, type Job, JOB_TYPE, JOB_VERSION } from "../job/job.ts";
import { librariesIn, libraryPath } from "../job/virtual.ts";
import { isTrue } from "../xml/element.ts";
import { OUTPUT_DIR } from "../../core/offer/offer.ts";
import { DEFAULT_TIMEOUT_SECONDS, type Json, MAX_TIMEOUT_SECONDS } from "../../core/step.ts";
import { type Goal, isNamed } from "./goals.ts";
import { type Layer, ModulePlan } from "./module-plan.ts";
import type { Kind } from "./traits.ts";

export interface StepOptions {
  readonly name: string;
  /** For people. */
  readonly label: string;
  readonly rule: string;
  readonly options: object;
  readonly job?: Pick<Job, "assumes" | "local" | "revision" | "trustsServers">;
  readonly step?: Partial<Step>;
  /** It waits for the whole build, and works on the project itself. */
  readonly isLast?: boolean;
}

/** Gathers what one step is expected to read from. That decides when it starts, and never what it gives. */
export class Draft {
  readonly linked = new Set<string>();
  private readonly waits = new Set<Layer>();
  private readonly needs = new Map<string, ArtifactNeed & { readonly token: string }>();

  constructor(readonly plan: ModulePlan) {}

  /** The module's layers so far. */
  earlier(kinds: readonly Kind[]): Layer[] {
    return this.plan.layers.filter(({ kind }) => kinds.includes(kind));
  }

  after(layers: readonly Layer[]): void {
    for (const layer of layers) this.waits.add(layer);
  }

  /** An artifact of a module, which one of these layers makes. Returns the text that stands for its file. */
  artifact(need: ArtifactNeed, layers: readonly Layer[]): string {
    this.after(layers);
    return getOrMake(this.needs, JSON.stringify(need), () => ({
      ...need,
      token: artifactToken(this.needs.size),
    })).token;
  }

  /** Adds the step to its module. With `layer`, later steps can wait for it, and its files are put in the project. */
  finish(
    { name, label, rule, options, job, step, isLast }: StepOptions,
    layer?: Omit<Layer, "target">,
  ): void {
    const { plan } = this;
    const libraries = [...new Set(librariesIn(JSON.stringify([options, ...this.linked])).map(libraryPath))];
    const whole: Job<object> = {
      rule,
      options,
      module: plan.id,
      basedir: plan.scope.basedir,
      folder: plan.folders.directory,
      start: plan.site.cwd,
      artifacts: [...this.needs.values()].map(({ module, keys, otherwise }) => ({ module, keys, otherwise })),
      libraries,
      linked: this.linked.size > 0 ? [...this.linked] : undefined,
      hasTools: step?.tools?.length ? true : undefined,
      ...job,
    };
    const text = JSON.stringify(whole);
    // A last step has no offer. It is given the values of the others, in their order, and finds their files in the project.
    const inOrder = isLast
      ? [...plan.others.values()].flatMap(({ layers, last }) => [...layers, ...last])
      : [];
    const edges = isLast
      ? inOrder
          .filter((one) => this.waits.has(one))
          .map(({ target }, i) => ({ kind: "values", ref: String(i), target }) as const)
      : [...this.waits].map(({ target }) => ({ kind: "after", target }) as const);
    plan.targets.push({
      name,
      root: "",
      dir: "",
      inputs: [...edges, plan.site.libraries.namedIn(text)],
      outputs: [OUTPUT_DIR],
      intermediate: true,
      reported: true,
      step: {
        program: {
          kind: "job",
          type: JOB_TYPE,
          version: JOB_VERSION,
          options: JSON.parse(text) as Json,
          label,
        },
        env: {},
        timeout: timeoutOf(plan),
        platform: {},
        tools: [],
        network: false,
        local: false,
        evicts: false,
        cacheable: true,
        ...step,
      },
    });
    if (layer) (isLast ? plan.last : plan.layers).push({ ...layer, target: name });
  }
}

/** What the properties `bygg.tools`, `bygg.network`, `bygg.uncached` and `bygg.cached` say of tests and real plugins. */
export function policyOf(
  plan: ModulePlan,
  goals: readonly Goal[],
): Required<Pick<StepOptions, "step" | "job">> {
  return {
    step: {
      tools: plan.setting("tools"),
      network: isTrue(plan.setting("network")[0], false),
      cacheable: !goals.some((goal) => isNamed(goal, plan.setting("uncached"))),
    },
    job: { trustsServers: goals.some((goal) => isNamed(goal, plan.setting("cached"))) || undefined },
  };
}

function timeoutOf(plan: ModulePlan): number {
  const [written] = plan.setting("timeout");
  const seconds = Number(written ?? DEFAULT_TIMEOUT_SECONDS);
  if (seconds > 0 && seconds <= MAX_TIMEOUT_SECONDS) return seconds;
  throw new ModelError(
    plan.module.model.at,
    `the property bygg.timeout must be 1 to ${MAX_TIMEOUT_SECONDS} seconds`,
  );
}

import { LOCAL_REPOSITORY } from "../../../job/virtual.ts";
import { takeFiles } from "../../../lifecycle/classpaths.ts";
import type { PlannedLayer } from "../../../lifecycle/module-plan.ts";
import {
  type InputCollector,
  librariesAmong,
  onJdk,
  stepPolicyOf,
  type StepSpec,
} from "../../../lifecycle/step-spec.ts";
import type { ChosenJdk } from "../../../toolchains/choose.ts";
import type { GoalExecution } from "../../planning.ts";
import { TEST_RULE, type TestOptions } from "../options.ts";
import type { FrameworkSetup } from "./framework.ts";
import { textsOf } from "./jvm.ts";

const LAYER = { kind: "result", sets: [], keepsClasses: true } as const;

export interface PlannedSuite {
  readonly options: Omit<TestOptions, "framework" | "classpath" | "shard">;
  readonly setup: FrameworkSetup;
  /** The JDK of its toolchain, if it has one. */
  readonly jdk: ChosenJdk | undefined;
  /** The classpath's entries on either side of the dependencies. */
  readonly before: readonly string[];
  readonly after: readonly string[];
  /** It has what the suite waits for besides the compiles and its dependencies. */
  readonly inputs: InputCollector;
}

/** The step that runs a suite's tests. */
export async function stepOf(
  execution: GoalExecution,
  { options: common, setup, jdk, before, after, inputs }: PlannedSuite,
): Promise<StepSpec> {
  const { plan, goal } = execution;
  inputs.after([...earlierRunsOf(execution), ...plan.layersOf("main", "test")]);
  const own = await takeFiles(inputs, setup.classpath);
  const added = await takeFiles(inputs, setup.added, { isTool: true });
  const [dependencies, files] = [setup.classpath.concat(setup.added), own.concat(added)];
  const api = setup.api.flatMap((one) => files[dependencies.indexOf(one)] ?? []);
  // A goal such as JaCoCo's may build the argLine from a property.
  const namesRepository = [
    ...textsOf(common.jvm),
    ...after,
    ...Object.values(plan.module.model.properties ?? {}),
  ].some((text) => text.includes(LOCAL_REPOSITORY) || text.includes("${settings.localRepository}"));
  const options: TestOptions = {
    ...common,
    framework: { name: setup.name, settings: setup.settings, api, added },
    classpath: [...before, ...own, ...after],
  };
  const { step, job } = stepPolicyOf(plan, [goal]);
  const spec: StepSpec = {
    type: TEST_RULE,
    options,
    libraries: librariesAmong([...api, ...added, ...own]),
    linked: namesRepository ? librariesAmong(own) : [],
    ...inputs.collected(),
    job,
    step: common.jvm.debug === undefined ? step : { ...step, cacheable: false },
    layer: LAYER,
  };
  return onJdk(spec, jdk);
}

/** A coverage agent adds to the file that an earlier execution of the goal has left. */
function earlierRunsOf({ plan, goal }: GoalExecution): PlannedLayer[] {
  const earlier = plan.goals.filter((one) => one.goal.name === goal.name).map(({ target }) => target);
  return plan.layers.filter(({ target }) => earlier.includes(target));
}

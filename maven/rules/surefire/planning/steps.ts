import { GATHER_RULE, type GatherOptions, TEST_RULE, type TestOptions } from "../options.ts";
import { LIBRARIES, LOCAL_REPOSITORY } from "../../../job/virtual.ts";
import { isWithin } from "../../../../core/paths.ts";
import { takeFiles } from "../../../lifecycle/classpaths.ts";
import { policyOf } from "../../../lifecycle/draft.ts";
import type { Layer } from "../../../lifecycle/module-plan.ts";
import { type Execution, NativeDraft } from "../../planning.ts";
import type { Setup } from "./framework.ts";
import { textsOf } from "./jvm.ts";

const LAYER = { kind: "result", sets: [], keepsClasses: true } as const;
const SHARDS_FOLDER = "bygg-shards";

export interface Suite {
  readonly options: Omit<TestOptions, "framework" | "classpath" | "shard">;
  readonly setup: Setup;
  /** The classpath's entries on either side of the dependencies. */
  readonly before: readonly string[];
  readonly after: readonly string[];
}

/**
 * Adds the step `test`. With several shards it only gathers them. A shard succeeds whatever its tests do, so
 * that one failure neither stops the rest of the module's tests nor keeps their reports from the project.
 */
export async function addSteps(execution: Execution, suite: Suite, count: number): Promise<void> {
  const { plan } = execution;
  const last = new NativeDraft(execution);
  last.after(earlierRunsOf(execution));
  if (count === 1) return addRun(execution, last, "test", suite, undefined);

  const folder = `${plan.folders.directory}/${SHARDS_FOLDER}`;
  for (let index = 0; index < count; index++) {
    const name = `test-${index + 1}-of-${count}`;
    await addRun(execution, new NativeDraft(execution), name, suite, { index, count, folder });
  }
  last.after(plan.layers.slice(-count));
  const options: GatherOptions = { count, folder, policy: suite.options.policy };
  last.add("test", { rule: GATHER_RULE, options }, LAYER);
}

async function addRun(
  execution: Execution,
  draft: NativeDraft,
  name: string,
  { options: common, setup, before, after }: Suite,
  shard: TestOptions["shard"],
): Promise<void> {
  const { plan, goal } = execution;
  const texts = textsOf(common.jvm);
  draft.after(draft.earlier(["main", "test"]));
  const own = await takeFiles(draft, setup.classpath);
  const added = await takeFiles(draft, setup.added, { isTool: true });
  const [dependencies, files] = [setup.classpath.concat(setup.added), own.concat(added)];
  const api = setup.api.flatMap((one) => files[dependencies.indexOf(one)] ?? []);
  if ([...texts, ...after].some((text) => text.includes(LOCAL_REPOSITORY)))
    for (const file of own.filter((path) => isWithin(path, LIBRARIES))) draft.linked.add(file);

  const options: TestOptions = {
    ...common,
    framework: { name: setup.name, settings: setup.settings, api, added },
    classpath: [...before, ...own, ...after],
    shard,
  };
  draft.add(name, { rule: TEST_RULE, options, ...policyOf(plan, [goal]) }, LAYER);
}

/** A coverage agent adds to the file that an earlier execution of the goal has left. */
function earlierRunsOf({ plan, goal }: Execution): Layer[] {
  const earlier = plan.ways.filter((way) => way.goal.name === goal.name).map(({ target }) => target);
  return plan.layers.filter(({ target }) => earlier.includes(target));
}

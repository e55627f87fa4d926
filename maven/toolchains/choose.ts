import { resolve } from "node:path";
import { UnsupportedError } from "../../core/errors.ts";
import { featureOf, type WantedJdk } from "../../core/jdks.ts";
import { displayPath } from "../../files/display-path.ts";
import { filesOfJdk, type Jdk, jdkAt, OLDEST_JDK } from "../../workers/jvm/jdk.ts";
import { Declined } from "../lifecycle/expressions.ts";
import type { Goal } from "../lifecycle/goals.ts";
import type { ModulePlan } from "../lifecycle/module-plan.ts";
import type { Parameters } from "../lifecycle/parameters.ts";
import type { Properties } from "../model/types.ts";
import type { Element } from "../xml/element.ts";
import { meets, readToolchains, type Toolchain } from "./read.ts";

/* Finds the JDK that a goal takes from Maven's toolchains. */

export type ChosenJdk = Jdk & WantedJdk;

export interface UsableToolchain extends Toolchain {
  /** Present if its type is `jdk`. */
  readonly jdk?: ChosenJdk;
}

/** The elements by which a POM asks for no more of a JDK than its version. */
const OF_VERSION = /^(configuration|toolchains|jdk|version|useJdk|discoverToolchains|comparator)$/;

/** The toolchains that meet these requirements, or all. Maven passes over a JDK whose home is missing. */
export function toolchainsFor(plan: ModulePlan, requirements?: Properties): UsableToolchain[] {
  const { mavenEnv, reader, observer } = plan.context.session;
  const isExact = Object.keys(requirements ?? {}).some((name) => name !== "version");
  return plan.context
    .memo("toolchains", () => readToolchains(mavenEnv))
    .filter((one) => !requirements || (one.type === "jdk" && meets(one, requirements)))
    .flatMap((one): UsableToolchain[] => {
      if (one.type !== "jdk") return [one];
      const home = one.configuration.jdkHome && resolve(mavenEnv.cwd ?? "", one.configuration.jdkHome);
      if (home && reader.kindAt(home) !== "absent") return [{ ...one, jdk: jdkIn(home, isExact, plan) }];
      if (requirements)
        observer.notice(`a toolchain is passed over, as there is no JDK at ${displayPath(home || ".")}`);
      return [];
    });
}

/** What the goal's `<jdkToolchain>` asks for, if it has one. */
export function requirementsIn(parameters: Parameters): Properties | undefined {
  const asked = parameters.element("jdkToolchain")?.children ?? [];
  return asked.length === 0
    ? undefined
    : Object.fromEntries(asked.map(({ name, text }) => [name, parameters.value(text) ?? ""]));
}

/** The toolchain that an earlier goal of the module has chosen for all later ones. */
export function sharedToolchainOf(plan: ModulePlan): UsableToolchain | undefined {
  const goal = plan.goals.findLast(({ goal }) => goal.chose?.home)?.goal;
  if (!goal?.chose) return undefined;
  const { home, version } = goal.chose;
  const jdk = jdkIn(home, asksForMore(goal, plan), plan);
  return { type: "jdk", provides: version ? { version } : {}, configuration: {}, jdk };
}

/** The JDK of a native compile or test run, unless that is Maven's own. Only the compiler does without one that it asks for. */
export function jdkOf(
  plan: ModulePlan,
  parameters: Parameters,
  need: "wanted" | "required",
): ChosenJdk | undefined {
  const requirements = requirementsIn(parameters);
  const [own] = requirements ? toolchainsFor(plan, requirements) : [];
  if (requirements && !own && need === "required") throw new Declined("no toolchain fits its <jdkToolchain>");
  const jdk = (own ?? sharedToolchainOf(plan))?.jdk;
  if (jdk && featureOf(jdk) < OLDEST_JDK) throw new Declined(`its toolchain is JDK ${featureOf(jdk)}`);
  return jdk;
}

function asksForMore({ configuration }: Goal, { scope }: ModulePlan): boolean {
  const isMore = ({ name, children }: Element): boolean => !OF_VERSION.test(name) || children.some(isMore);
  const properties = ["vendor", "runtime.name", "runtime.version", "env"].map(
    (name) => `toolchain.jdk.${name}`,
  );
  return (
    (configuration !== undefined && isMore(configuration)) ||
    properties.some((name) => scope.facts.user(name) ?? scope.model.properties?.[name])
  );
}

function jdkIn(home: string, isExact: boolean, { context }: ModulePlan): ChosenJdk {
  const { reader } = context.session;
  for (const file of filesOfJdk(reader.realPath(home))) reader.file(file);
  const jdk = jdkAt(home);
  if (!jdk)
    throw new UnsupportedError(`the toolchain at ${displayPath(home)} is no JDK that bygg can identify`);
  return { ...jdk, isExact: isExact || undefined };
}

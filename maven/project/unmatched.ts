import { getOrMake } from "../../core/maps.ts";
import { gavOf } from "../artifact.ts";
import { lineOf } from "../model/releases.ts";
import { managedIn, type ModelBase, valueOf } from "../model/types.ts";
import type { DescriptorSource } from "../resolver/collect.ts";
import { descriptorOf } from "../resolver/edge.ts";
import { type Resolution, resolve } from "../resolver/resolve.ts";
import { findUnmatched, type PlacedRule, placedRules } from "../resolver/unmatched.ts";
import type { Session } from "../session.ts";
import { partsIn, type PomPart } from "../shorthand/merge.ts";
import { declaringSupplies } from "../shorthand/rules.ts";
import { rulesIn } from "./opt-in.ts";
import { type Module, rootOf } from "./reactor.ts";

const RULE = /^bygg\.(exclude|swap|provides)(\.|$)/;

export interface RuleCheck {
  readonly session: Session;
  readonly reactor: readonly Module[];
  /** False if the project may have modules beyond the reactor, as under -N or in a module's folder. */
  readonly isWhole: boolean;
  /** The graphs that the command needs anyway. They must have the reactor's modules in them, not published ones. */
  readonly known: ReadonlyMap<Module, () => Promise<Resolution>>;
}

/** Gives a notice for each exclude, swap or provides that matches nothing in any module that has it. */
export async function noteUnmatchedRules({ session, reactor, isWhole, known }: RuleCheck): Promise<void> {
  const parsed = new Map<string, PlacedRule[]>();
  const { properties: given } = session.mavenEnv.invocation;
  const noDefinitions = { ...session.facts, user: (): undefined => undefined };

  function rulesOf({ model, hierarchy }: Module): PlacedRule[] {
    const names = [...Object.keys(model.properties ?? {}), "bygg.exclude", "bygg.swap", "bygg.provides"];
    return [...new Set(names.filter((name) => RULE.test(name)))].flatMap((name) => {
      const value = valueOf(given, name) ?? valueOf(model.properties, name);
      if (!value) return [];
      const part = Object.hasOwn(given, name) ? undefined : declarerOf(name, hierarchy);
      if (!isWhole && (part !== hierarchy[0] || model.packaging === "pom")) return [];
      const file = part?.pom.model.at?.replace(/:\d+$/, "") ?? (name in given ? `-D${name}` : "settings.xml");
      return getOrMake(parsed, `${file} ${name} ${value}`, () => {
        const alone = { at: model.at, packaging: model.packaging, properties: { [name]: value } };
        return placedRules(rulesIn(alone, noDefinitions), file, name);
      });
    });
  }

  const descriptors = withModules(session.poms, reactor);
  const isManagedBelow = lineOf(session.release) === "4";
  const modules = [...known.keys(), ...reactor.filter((module) => !known.has(module))];
  const holders = modules.map((module) => ({
    rules: rulesOf(module),
    resolve:
      known.get(module) ?? (async () => resolve({ ...rootOf(module, session), isManagedBelow }, descriptors)),
  }));
  for (const notice of (await findUnmatched(holders)).notices) session.observer.notice(notice);
}

/** The file that gives a property its value. There is none for a property of the settings. */
function declarerOf(name: string, hierarchy: readonly PomPart[]): PomPart | undefined {
  const has = ({ properties }: ModelBase): boolean => valueOf(properties, name) !== undefined;
  const writers = partsIn(hierarchy).filter(({ pom: { model } }) =>
    [model, ...(model.profiles ?? []), ...(model.packagings ?? [])].some(has),
  );
  return writers.find(({ active }) => has(active)) ?? writers[0];
}

/** Takes every module from the project, also one that -pl has left to the repositories. */
function withModules(poms: Required<DescriptorSource>, reactor: readonly Module[]): DescriptorSource {
  const modules = new Map(reactor.map((module) => [gavOf(module.gav), module]));
  const described = new Map<Module, ReturnType<typeof descriptorOf>>();
  return {
    versions: (wanted, sources) => poms.versions(wanted, sources),
    async describe(gav, sources, known) {
      const module = modules.get(gavOf(gav));
      if (!module) return poms.describe(gav, sources, known);
      const { model, hierarchy } = module;
      return getOrMake(described, module, () =>
        descriptorOf(model, declaringSupplies(hierarchy[0]?.pom ?? { model }, hierarchy).model),
      );
    },
    async managedBy(gav, sources) {
      const module = modules.get(gavOf(gav));
      return module ? managedIn(module.model) : poms.managedBy(gav, sources);
    },
  };
}

import { UsageError } from "../../core/errors.ts";
import { groupBy } from "../../core/maps.ts";
import { suggest } from "../../core/suggest.ts";
import { ModelError } from "../errors.ts";
import type { Model, OwnPhase } from "../model/types.ts";
import { CLEAN_PHASES, isPhase, PHASES, SITE_PHASES, stageOf } from "./phases.ts";

/* The phases that a packaging template adds to Maven's default lifecycle. */

const MAX_OWN_PHASES = 64;

/** Maven's default lifecycle with these phases in it. Those that name the same place keep their order. */
export function lifecycleWith(own: readonly OwnPhase[]): string[] {
  const names = [...PHASES];
  for (const phase of own) {
    checkPhase(phase, names);
    names.push(phase.name);
  }
  const befores = groupBy(own, ({ before }) => before ?? "");
  const afters = groupBy(own, ({ after }) => after ?? "");
  const around = ({ name }: { name: string }): string[] => [
    ...(befores.get(name) ?? []).flatMap(around),
    name,
    ...(afters.get(name) ?? []).flatMap(around),
  ];
  const lifecycle = PHASES.flatMap((name) => around({ name }));
  for (const { name, before, after, at } of own) {
    const place = before ?? after ?? "";
    if (names.includes(place)) continue;
    const others = names.filter((other) => other !== name);
    const advice = isPhase(place) ? "" : suggest(place, others);
    throw new ModelError(at, `the build has no phase "${place}"${advice || "; name one such as package"}`);
  }
  const lost = own.find(({ name }) => !lifecycle.includes(name));
  if (lost)
    throw new ModelError(
      lost.at,
      `the place of the phase "${lost.name}" leads into a cycle; name one of Maven's`,
    );
  return lifecycle;
}

function checkPhase({ name = "", before, after, at }: OwnPhase, known: readonly string[]): void {
  if (!/^[A-Za-z][\w.-]*$/.test(name))
    throw new ModelError(
      at,
      "a phase needs a name of letters, digits, dots and dashes that starts with a letter",
    );
  if ([...known, ...CLEAN_PHASES, ...SITE_PHASES, "none"].includes(name))
    throw new ModelError(at, `there is a phase "${name}" already; choose another name`);
  if ((before === undefined) === (after === undefined))
    throw new ModelError(at, `the phase "${name}" needs either before="PHASE" or after="PHASE"`);
  if (before === "validate")
    throw new ModelError(at, 'no phase comes before validate; write after="validate"');
  if (known.length >= PHASES.length + MAX_OWN_PHASES)
    throw new ModelError(at, `a packaging may add ${MAX_OWN_PHASES} phases; join some`);
}

export function ownPhasesOf({ lifecycle = [] }: Model): string[] {
  return lifecycle.filter((phase) => !isPhase(phase));
}

/** A phase's position among Maven's. That of an own phase is a fraction, between those of its neighbours. */
export function stageIn({ lifecycle = PHASES }: Model, phase: string): number {
  const at = lifecycle.indexOf(phase);
  if (at < 0 || isPhase(phase)) return stageOf(phase);
  const below = lifecycle.slice(0, at).findLastIndex(isPhase);
  return stageOf(lifecycle[below] ?? "") + (at - below) / (MAX_OWN_PHASES + 1);
}

/** Replaces each own phase with the last of Maven's before it, which is how far the modules without it go. */
export function asMavenPhases(words: readonly string[], models: readonly Model[]): string[] {
  return words.map((word) => {
    if (isPhase(word)) return word;
    const placeIn = (model: Model): string => PHASES[Math.floor(stageIn(model, word))] ?? "";
    const [first, ...others] = models.filter(({ lifecycle }) => lifecycle?.includes(word));
    if (!first) {
      const advice =
        suggest(word, [...CLEAN_PHASES, ...PHASES, ...models.flatMap(ownPhasesOf)]) ||
        "; name one such as package, and choose modules with -pl";
      throw new UsageError(`a Maven project has no phase ${JSON.stringify(word)}${advice}`);
    }
    const other = others.find((model) => placeIn(model) !== placeIn(first));
    if (!other) return placeIn(first);
    const places = [first, other].map((model) => `${placeIn(model)} in ${model.artifactId}`).join(" and ");
    throw new UsageError(`the phase "${word}" follows ${places}; give it one place, or two names`);
  });
}

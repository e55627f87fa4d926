import { suggest } from "../../core/suggest.ts";
import type { Gav } from "../artifact.ts";
import { ModelError } from "../errors.ts";
import { lifecycleWith } from "../lifecycle/own-phases.ts";
import { CLEAN_PHASES, PHASES, SITE_PHASES } from "../lifecycle/phases.ts";
import { byKey } from "../model/combine.ts";
import { isStandardPackaging } from "../model/defaults.ts";
import { isLocationKey } from "../model/locations.ts";
import type { ModelEnvironment } from "../model/model-source.ts";
import { injectPlugins } from "../model/plugins.ts";
import { DEFAULT_PLUGIN_GROUP } from "../model/schema.ts";
import type { HasLocation, Model, Plugin, PomBuild, Properties, Template } from "../model/types.ts";
import type { Element } from "../xml/element.ts";
import { looksLikeVersion, splitCoordinates } from "./gav.ts";
import { mix, partsIn, type PomPart } from "./merge.ts";
import { earlyExpander, repoContextOf } from "./mixins.ts";

interface Binding extends Partial<Gav>, HasLocation {
  readonly id?: string;
  readonly phase?: string;
  readonly goals?: readonly string[];
  readonly configuration?: Element;
}

interface RawTemplate extends Template {
  readonly bindings?: readonly Binding[];
  /** From a phase to its goals, as in the components.xml of a Maven extension. */
  readonly phases?: Properties;
  readonly build?: PomBuild;
}

const MAX_GOALS = 256;
const MAX_BASES = 32;

/** Turns each bound goal into an execution of its plugin. */
export function desugarTemplate({ bindings = [], phases = {}, build, ...template }: RawTemplate): Template {
  const { name, at } = template;
  if (!name) throw new ModelError(at, "the packaging has no name; add one");
  if (isStandardPackaging(name))
    throw new ModelError(at, `Maven has a packaging "${name}"; choose another name, with base="${name}"`);
  const byPhase = Object.entries(phases)
    .filter(([phase, text]) => !isLocationKey(phase) && text !== "")
    .map(([phase, text]): Binding => ({ at, phase, goals: text.match(/[^\s,]+/g) ?? [] }));
  const bound = [...bindings, ...byPhase].flatMap((binding) =>
    (binding.goals?.length ? binding.goals : [""]).map((goal) => ({ binding, goal })),
  );
  if (bound.length > MAX_GOALS)
    throw new ModelError(at, `a packaging may bind ${MAX_GOALS} goals; move some into one that is its base`);
  const ids = new Set<string>();
  const plugins = bound.reduce(
    (all, { binding, goal }) => injectPlugins(all, [pluginOf(binding, goal, name, ids)]),
    injectPlugins(template.plugins, build?.plugins),
  );
  const boundPhases = bound.flatMap(({ binding: { phase, at } }) =>
    phase === undefined ? [] : { phase, at },
  );
  const desugared = { ...template, plugins, boundPhases };
  // A template that stands by itself is checked even if no module uses it.
  if (isStandardPackaging(template.base ?? "jar")) lifecycleOf([desugared]);
  return desugared;
}

/** The default lifecycle under a template and its bases, if they add to it. Throws if a binding names no phase. */
function lifecycleOf(templates: readonly Template[]): string[] | undefined {
  const own = templates.toReversed().flatMap(({ lifecycle = [] }) => lifecycle);
  const lifecycle = own.length > 0 ? lifecycleWith(own) : undefined;
  const phases = [...CLEAN_PHASES, ...(lifecycle ?? PHASES), ...SITE_PHASES, "none"];
  for (const { phase, at } of templates.flatMap(({ boundPhases = [] }) => boundPhases)) {
    if (phases.includes(phase) || phase.includes("${")) continue;
    const advice = suggest(phase, phases) || `; add it with <phase name="${phase}" after="package"/>`;
    throw new ModelError(at, `there is no phase "${phase}"${advice}`);
  }
  return lifecycle;
}

function pluginOf(binding: Binding, written: string, packaging: string, ids: Set<string>): Plugin {
  const { phase, configuration, at } = binding;
  const parts = splitCoordinates(written);
  const goal = parts.pop();
  if (!goal || parts.length > 3 || parts.length > 0 === (binding.artifactId !== undefined))
    throw new ModelError(at, 'name the goal and its plugin once, as in goal="group:artifact:version:goal"');
  const isPrefix = parts.length === 1 || looksLikeVersion(parts[1] ?? "");
  const named = isPrefix ? [undefined, `maven-${parts[0]}-plugin`, parts[1]] : parts;
  const twice = (["groupId", "artifactId", "version"] as const).find((name, i) => named[i] && binding[name]);
  if (twice) throw new ModelError(at, `the ${twice} is given twice, in the goal and beside it; keep one`);
  const [groupId = binding.groupId, artifactId = binding.artifactId, version = binding.version] = named;
  let id = binding.id ?? `${packaging}-${goal}`;
  for (let n = 2; binding.id === undefined && ids.has(`${artifactId} ${id}`); n++)
    id = `${packaging}-${goal}-${n}`;
  ids.add(`${artifactId} ${id}`);
  const executions = [{ at, id, phase, goals: [goal], configuration }];
  return { at, groupId: groupId || DEFAULT_PLUGIN_GROUP, artifactId, version, executions };
}

/** Resolves the first POM's packaging to a base that is no template, and lists the templates on the way. */
export function packagingOf(
  hierarchy: readonly PomPart[],
  facts: ModelEnvironment,
): { base: string; templates: Template[] } {
  const parts = partsIn(hierarchy);
  const declared = parts.flatMap(({ active }) => active.packagings ?? []);
  const { packaging = "jar", at } = hierarchy[0]?.active ?? {};
  const templates: Template[] = [];
  if (declared.length === 0) return { base: packaging, templates };
  const expander = earlyExpander(parts, repoContextOf(parts).properties, facts);
  const byName = byKey(declared.toReversed(), ({ name }) => name);
  for (let base = packaging; ;) {
    const wanted = expander.expand(base, at);
    const template = byName.get(wanted);
    if (!template) return { base, templates };
    if (templates.push(template) > new Set(templates).size) {
      const names = templates.map(({ name }) => name).join(" → ");
      throw new ModelError(template.at, `the packagings form a cycle: ${names}; give one another base`);
    }
    if (templates.length > MAX_BASES)
      throw new ModelError(template.at, `packagings are based on each other more than ${MAX_BASES} deep`);
    base = template.base ?? "jar";
  }
}

/** Applies the packaging's templates. `model` is the first POM of the hierarchy, merged with its mix-ins. */
export function withTemplates(model: Model, hierarchy: readonly PomPart[], facts: ModelEnvironment): Model {
  const { base, templates } = packagingOf(hierarchy, facts);
  if (templates.length === 0) return model;
  // A packaging is not inherited, and the plain equivalent of a parent must say so.
  const kept = (plugin: Plugin): Plugin => ({
    ...plugin,
    executions: plugin.executions?.map((execution) => ({ inherited: "false", ...execution })),
  });
  const lifecycle = lifecycleOf(templates);
  return templates.reduce<Model>(
    (over, { plugins, properties, dependencies }) =>
      mix(over, {
        properties,
        dependencies,
        build: { plugins: base === "pom" ? plugins?.map(kept) : plugins },
      }),
    { ...model, packaging: base, ...(lifecycle && { lifecycle }) },
  );
}

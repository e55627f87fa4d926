import { allInOrder } from "../../../core/promises.ts";
import { artifactOf, gavOf, isSelfContained, keyOf } from "../../artifact.ts";
import { ModelError, NotFoundError, NotLockedError } from "../../errors.ts";
import { classpathOf, resolvedFor, takeFiles } from "../../lifecycle/classpaths.ts";
import type { ModuleBuilder } from "../../lifecycle/module-builder.ts";
import { PHASE_INDEX } from "../../lifecycle/phases.ts";
import { InputCollector, librariesAmong } from "../../lifecycle/step-spec.ts";
import { matches } from "../../pattern.ts";
import { rootOf } from "../../project/reactor.ts";
import { isDynamic } from "../../repository/repositories.ts";
import type { Resolved } from "../../resolver/resolve.ts";
import { isScopeOn } from "../../resolver/rules.ts";
import { isNeededAtRunTime, type Wish, wishesOf } from "./demands.ts";
import {
  ANALYSIS_STEP,
  type AnalysisOptions,
  type Demand,
  type Entry,
  ON_REQUEST,
  REPORT_STEP,
  type ReportOptions,
} from "./options.ts";
import { type LinkageSettings, linkageSettingsOf } from "./settings.ts";

const LAYER = { kind: "result", sets: [], keepsClasses: true } as const;

/** Adds the check to a module that asks for it. Its goals must have been planned. */
export async function planLinkage(plan: ModuleBuilder): Promise<void> {
  const { module, context } = plan;
  const settings = linkageSettingsOf(module.model, plan.scope.facts);
  const { mode, allowed } = settings;
  const isRequested = plan.setting(ON_REQUEST).length > 0;
  if (mode === "ignore" || (!mode && !isRequested)) return;
  const compiled = plan.layersOf("main");
  if (module.model.packaging === "pom" || context.stage < PHASE_INDEX.compile || compiled.length === 0)
    return;
  // What is provided is there at run time too, but it must not hide what the module brings along.
  const libraries = (await classpathOf(plan, "compile+runtime")).toSorted(
    (a, b) => Number(isProvided(a)) - Number(isProvided(b)),
  );
  if (libraries.length === 0) return;

  const inputs = new InputCollector(plan);
  inputs.after(compiled);
  const classpath = [plan.folders.outputDirectory, ...(await takeFiles(inputs, libraries))];
  const { entries, wanted } = await entriesOf(plan, libraries, settings);
  const origin = { id: "bygg", stage: PHASE_INDEX.compile };
  const analysis = plan.addStep(
    {
      ...{ name: ANALYSIS_STEP, type: "linkage", layer: LAYER, ...inputs.collected() },
      options: { classpath, wanted } satisfies AnalysisOptions,
      libraries: librariesAmong([...classpath, ...wanted]),
    },
    { ...origin, label: "link the classes" },
  );
  plan.addStep(
    {
      ...{ name: REPORT_STEP, type: "linkage-report", layer: LAYER },
      options: {
        entries,
        allowed,
        fails: mode === "fail",
        isSelfContained: isSelfContained(artifactOf(module.gav, module.model.packaging)),
      } satisfies ReportOptions,
      after: plan.layers.filter(({ target }) => target === analysis),
      // The log of a cached step is not shown.
      step: { cacheable: !isRequested },
    },
    { ...origin, label: "report what does not link" },
  );
}

function isProvided({ scope }: Resolved): boolean {
  return !isScopeOn("package", scope);
}

async function entriesOf(
  plan: ModuleBuilder,
  libraries: readonly Resolved[],
  settings: LinkageSettings,
): Promise<{ entries: Entry[]; wanted: string[] }> {
  const root = rootOf(plan.module, plan.context.session);
  const resolved = new Map((await resolvedFor(plan)).map((one) => [keyOf(one.artifact), one]));
  const numbers = new Map(libraries.map(({ artifact }, i) => [keyOf(artifact), i + 1]));
  const wishes = await allInOrder(
    libraries.map((library) =>
      allInOrder(
        (isProvided(library) ? [] : wishesOf(library, resolved, root)).map(async (wish) => ({
          ...wish,
          jar: await deniedJarOf(plan, library, wish, settings),
        })),
      ),
    ),
  );
  const wanted = [...new Set(wishes.flat().flatMap(({ jar }) => jar ?? []))];
  const demandOf = ({ artifact, denial, jar }: Wish & { readonly jar?: string }): Demand => {
    const [key, got] = [keyOf(artifact), numbers.get(keyOf(artifact))];
    const tried = jar === undefined ? undefined : 1 + libraries.length + wanted.indexOf(jar);
    return { key, gav: gavOf(artifact), got, wanted: denial ? tried : got, ...denial };
  };
  // The module was compiled against this very class path.
  const granted = libraries.map(({ artifact }) => demandOf({ artifact }));
  const entries = libraries.map((library, i) => ({
    gav: gavOf(library.artifact),
    isProvided: isProvided(library),
    demands: (wishes[i] ?? []).map(demandOf),
    waived: library.node.descriptor.edges
      .filter((edge) => edge.scope !== "test" && !isNeededAtRunTime(edge))
      .map(({ artifact }) => keyOf(artifact)),
  }));
  return { entries: [{ gav: plan.id, isProvided: false, demands: granted, waived: [] }, ...entries], wanted };
}

/** Fetches the jar that a library has asked for in vain. Only that jar can show that a missing class would be in it. */
async function deniedJarOf(
  { context: { session, libraries }, others, module }: ModuleBuilder,
  library: Resolved,
  { artifact, denial }: Wish,
  { mode, allowed }: LinkageSettings,
): Promise<string | undefined> {
  if (!denial) return undefined;
  let advice = "";

  try {
    if (!isDynamic(artifact.version) && !others.has(gavOf(artifact)))
      return libraries.artifact(artifact, await session.tools.file(artifact, library.node.sources));
  } catch (error) {
    if (!(error instanceof NotFoundError || error instanceof NotLockedError)) throw error;
    if (error instanceof NotLockedError) advice = "; run `bygg lock --add` to pin it";
  }

  const accepts = (word: string): boolean =>
    word.includes(":") && [artifact, library.artifact].some((one) => matches(word, one));
  if (allowed.some(accepts)) return undefined;
  const gap = `the linkage check has no jar of ${gavOf(artifact)}, so it cannot tell which missing classes are that jar's${advice}`;
  // A check that is required must not pass for lack of evidence.
  if (mode === "fail")
    throw new ModelError(
      module.model.at,
      `${gap}. To do without it, add ${artifact.groupId}:${artifact.artifactId} to bygg.allowLinkage`,
    );
  session.observer.notice(gap);
  return undefined;
}

import { sight } from "../files/sight.ts";
import type { Plan } from "../client/plan/plan.ts";
import type { BuildOptions } from "./options.ts";
import type { Checkout } from "../client/checkout.ts";
import type { Settled } from "../client/settled.ts";
import { leaveShortcut } from "./shortcut.ts";

/** Leaves a shortcut after a good Maven build, if running the same command again would do nothing but look at files. */
export async function leaveShortcutFor(
  plan: Plan,
  { outputs, toolchain, targets }: Settled,
  checkout: Checkout,
  options: BuildOptions,
  notices: readonly string[],
): Promise<void> {
  // What is affected changes with git's state, which no fact records. A watcher must be told what the plan reads.
  if (!plan.assemblies || options.affected !== undefined || options.watch) return;
  // Once the outputs are verified here, no later build needs to read them.
  const entries = await checkout.verifier.versionsOf(outputs);
  const actsHere = plan.next || plan.cleans?.length || plan.targets.some(({ step }) => step?.local);
  // Whether an undeclared output has become a source depends on git, which no fact records.
  const hasUndeclared = checkout.attachedOutputs().length > 0;
  if (!entries || actsHere || hasUndeclared || options.force) return;
  sight.relist();
  sight.variablesLike(/^BYGG_/);
  const facts = sight.facts();
  const { farm, exec, json } = options;
  if (facts)
    leaveShortcut(checkout.home, {
      options: { farm, exec, json },
      notices,
      facts,
      outputs: entries,
      ended: { toolchain, targets },
      idleMark: checkout.idleMark,
    });
}

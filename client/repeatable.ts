import { sight } from "../files/sight.ts";
import type { Plan } from "./plan/plan.ts";
import type { BuildOptions } from "../cli/options.ts";
import type { Checkout } from "./checkout.ts";
import type { Settled } from "./settled.ts";
import { leaveShortcut } from "./shortcut.ts";

interface Context {
  readonly checkout: Checkout;
  readonly options: BuildOptions;
  readonly notices: readonly string[];
}

/** Leaves a shortcut after a good Maven build, if running the same command again would do nothing but look at files. */
export async function leaveShortcutFor(
  plan: Plan,
  { outputs, toolchain, targets }: Settled,
  { checkout, options, notices }: Context,
): Promise<void> {
  // What is affected changes with git's state, which no fact records. A watcher must be told what the plan reads.
  if (!plan.assemblies || options.affected !== undefined || options.watch) return;
  // Sealed now, the outputs need not be read by the next build, whatever it is.
  const entries = await checkout.seals.entriesOf(outputs);
  const actsHere = plan.next || plan.cleans?.length || plan.targets.some(({ step }) => step?.local);
  // Whether such a file is still an output is for git to say.
  const hasStrays = [...checkout.read("made").values()].some(({ attached }) => attached);
  if (!entries || actsHere || hasStrays || options.force) return;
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

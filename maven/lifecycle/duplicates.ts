import { UsageError } from "../../core/errors.ts";
import { checkClasspath, describeFindings, hasConflicts } from "../classpath/check.ts";
import { rootOf } from "../project/reactor.ts";
import { classpathOf } from "./classpaths.ts";
import type { ModuleBuilder } from "./module-builder.ts";
import { PHASE_INDEX } from "./phases.ts";

const MOST_LINES = 12;

/** Warns of classes that two jars of a module's runtime classpath disagree on, or fails if the POM asks for that. */
export async function checkDuplicates(plans: readonly ModuleBuilder[]): Promise<void> {
  const warned: string[] = [];
  for (const plan of plans) {
    const { module, context } = plan;
    const { session } = context;
    if (module.model.packaging === "pom" || context.stage < PHASE_INDEX.compile || plan.targets.length === 0)
      continue;
    const root = rootOf(module, session);
    const jars = (await classpathOf(plan, "runtime")).filter(
      (one) => !one.producer && session.isExternal(one),
    );
    if (jars.length < 2) continue;
    const release = root.release ?? session.javaVersion();
    const findings = await checkClasspath(await session.filesOf(jars), root, release, session.downloads);
    if (!hasConflicts(findings)) continue;
    if (root.rules.duplicates === "fail")
      throw new UsageError([`${plan.name}:`, ...describeFindings(findings, MOST_LINES)].join("\n"));
    warned.push(plan.name);
  }
  const [first, ...others] = warned;
  const where = others.length > 0 ? `${first} and ${others.length} more` : first;
  if (where)
    plans[0]?.context.session.observer.notice(
      `jars hold different classes of the same name in ${where}; \`bygg deps --check\` lists them`,
    );
}

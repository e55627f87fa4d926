import { readFileSync } from "node:fs";
import { join } from "node:path";
import { type Facts, markOf, skipping, stillHold } from "../../files/facts.ts";
import type { Hasher } from "../../files/hasher.ts";
import { buildInfo } from "../../files/install.ts";
import { sight } from "../../files/sight.ts";
import { ifPresent, keepNewest, writeAtomically } from "../../files/system.ts";
import type { Plan } from "../../client/plan/plan.ts";
import type { MavenEnvironment } from "../invocation.ts";
import { gitStateOf } from "./git.ts";
import { type PlanData, planOf } from "./plan-data.ts";

/** What a plan rests on besides the facts that `sight` has noted. Each takes some work to check. */
export interface Premises {
  /** By folder. */
  readonly histories: readonly (readonly [string, string | null])[];
}

interface Head {
  readonly code: string;
  readonly facts: Facts;
  readonly strays: readonly string[];
}

interface Body {
  readonly outline: PlanData;
  readonly premises: Premises;
  readonly notices: readonly string[];
}

const PLANS_KEPT = 12;

/** The last plan for one request in one checkout. It is used again for as long as the planner would see the same. */
export class KeptPlan {
  private readonly dir: string;
  private readonly file: string;

  /**
   * `request` is JSON of all that the planner is told. `strays` are the
   * files that builds have written among the sources, which the planner passes over.
   */
  constructor(
    private readonly state: { readonly stateDir: string; readonly hasher: Hasher },
    request: unknown,
    private readonly mavenEnv: MavenEnvironment,
    private readonly strays: readonly string[],
  ) {
    this.dir = join(state.stateDir, "plans");
    this.file = join(this.dir, markOf(request));
  }

  recall(): { plan: Plan; notices: readonly string[] } | undefined {
    const [first = "", second = "", sum] = (ifPresent(() => readFileSync(this.file, "utf8")) ?? "").split(
      "\n",
    );
    // A file that a crash has cut short lacks its last line.
    if (sum !== String(first.length + second.length)) return undefined;
    const { code, facts: seen, strays } = JSON.parse(first) as Head;
    if (code !== buildInfo().code) return undefined;
    // One that is no stray any more is a source, which the plan lacks. A new one changes nothing.
    const newStrays = new Set(this.strays);
    if (!strays.every((path) => newStrays.delete(path))) return undefined;
    const facts = skipping(seen, newStrays);
    if (!stillHold(facts)) return undefined;
    const { outline, premises, notices } = JSON.parse(second) as Body;
    if (premises.histories.some(([dir, state]) => (gitStateOf(dir) ?? null) !== state)) return undefined;
    sight.adopt(facts);

    return { plan: planOf(outline, this.state.hasher, this.mavenEnv), notices };
  }

  /** To be called right after planning. */
  keep(body: Body): void {
    const facts = sight.facts();
    if (!facts) return;
    const [first, second] = [
      JSON.stringify({ code: buildInfo().code, facts, strays: this.strays } satisfies Head),
      JSON.stringify(body),
    ];
    writeAtomically(this.file, `${first}\n${second}\n${first.length + second.length}`);
    keepNewest(this.dir, PLANS_KEPT);
  }
}

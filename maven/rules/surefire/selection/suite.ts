import { availableParallelism } from "node:os";
import { groupBy } from "../../../../core/maps.ts";
import type { Offer } from "../../../../core/offer/offer.ts";
import type { MachineReader } from "../../../../files/machine.ts";
import type { StepCache } from "../../../../workers/kinds.ts";
import type { JobContext, JobObserver } from "../../../step/job-context.ts";
import { forkCountOf, outerNameOf, type TestOptions, type TestSelection } from "../options.ts";
import type { TestPaths } from "../running/paths.ts";
import { type ClassResult, hasPassed } from "./class-result.ts";
import { conclude, type SuiteOutcome, unsureIn } from "./conclude.ts";
import { lackingCoverage } from "./coverage.ts";
import type { Facts } from "./facts.ts";
import { type History, loadHistory, saveHistory, withResults } from "./history.ts";
import { interferenceAmong, withNeeded } from "./interference.ts";
import { explainMiss } from "./misses.ts";
import { undoOutputs } from "./outputs.ts";
import { type PlacedBatch, runInParts } from "./parts.ts";
import { describeLeftover } from "./reasons.ts";
import { ResultCache } from "./result-cache.ts";
import { byUrgency, spread } from "./schedule.ts";

/** After this many rounds of running the classes that disagree, all run in one JVM. */
const MOST_ROUNDS = 3;

/**
 * Gives a suite's results, with as few classes run as will do:
 *
 *   1. Each class is looked up by its own reads. Those without a result run, here and in parts.
 *   2. If a class then disagrees with what earlier ones leave behind, it runs again with them, in their order.
 *   3. The new results are stored, and all are reported as if the classes had run together.
 */
export class Suite {
  /** The selected classes by their outermost class, in the order in which all would run. */
  private readonly classesOf: ReadonlyMap<string, string[]>;
  private readonly names: readonly string[];
  private readonly offer: Offer;
  private readonly cache: ResultCache;
  private readonly selection: TestSelection;
  private history: History = { entries: new Map() };
  private readonly results = new Map<string, ClassResult>();
  /** The batch of each class that has run in this step, and why it did. */
  private readonly batchOf = new Map<string, PlacedBatch>();
  private readonly reasons = new Map<string, readonly string[]>();
  /** The failures that the cache has on these inputs, of the classes that have passed in this step. */
  private readonly failures = new Map<string, ClassResult>();
  private latest: PlacedBatch[] = [];
  /** The batches that ran in the order in which all would. Within one, the classes cannot disagree. */
  private readonly ordered = new Set<PlacedBatch>();

  constructor(
    private readonly run: JobContext<TestOptions>,
    private readonly facts: Facts,
    private readonly access: StepCache,
    classes: readonly string[],
    paths: TestPaths,
  ) {
    this.classesOf = groupBy(classes, outerNameOf);
    this.names = [...this.classesOf.keys()];
    this.offer = { ...run.step.reads.offer, facts: facts.answer };
    this.cache = new ResultCache(run.step, access.stores, this.offer, this.classesOf, paths.modules?.flags);
    this.selection = run.options.selection as TestSelection;
  }

  /** Undefined if the step was stopped. */
  async outcome(): Promise<SuiteOutcome | undefined> {
    const { run, names, cache } = this;
    const machine = this.machine();
    const [history, passes] = await Promise.all([
      loadHistory(this.access.stores, run.step.job),
      cache.find(names, "passed", machine),
    ]);
    this.history = history;
    const whyAll = await this.whyAll(machine);
    if (whyAll === undefined) await this.select(passes, machine);
    else await this.runAll(whyAll, history.unsure === undefined);
    for (let round = 1; round <= MOST_ROUNDS; round++)
      if (run.step.signal.aborted || !(await this.reconcile(round))) break;
    return run.step.signal.aborted ? undefined : this.conclude(passes);
  }

  private machine(): MachineReader {
    return (this.run.observer as JobObserver).interpreter().machine;
  }

  private async whyAll(machine: MachineReader): Promise<string | undefined> {
    const { mode } = this.selection;
    if (mode === "audit") return "all tests ran for an audit";
    if (this.access.isForced) return "all tests were asked to run";
    if (mode === "release" && !(await this.cache.havePassedTogether(machine)))
      return "a release is deployed, and its tests have not all passed together on these inputs";
    return this.history.unsure;
  }

  private async select(passes: ReadonlyMap<string, ClassResult>, machine: MachineReader): Promise<void> {
    const { names, cache, offer, history, run } = this;
    const { entries } = history;
    for (const [name, result] of passes) this.results.set(name, result);
    const lacking = names.filter((name) => !this.results.has(name));
    const context = { blobs: run.step.blobs, offer, cache, machine };
    const misses = new Map(
      await Promise.all(
        lacking.map(async (name) => [name, await explainMiss(name, entries.get(name), context)] as const),
      ),
    );
    for (const [name, { reasons }] of misses) this.reasons.set(name, reasons);
    const needed = withNeeded(lacking, (name) => entries.get(name)?.needs);
    const chosen = names.filter((name) => needed.has(name));
    const isSorted = !this.selection.keepsOrder && entries.size > 0;
    await this.runClasses(
      isSorted ? byUrgency(chosen, entries, (name) => misses.get(name)?.distance ?? Infinity) : chosen,
      true,
    );
  }

  private async runAll(reason: string, maySpread: boolean): Promise<void> {
    for (const name of this.names) if (!this.reasons.has(name)) this.reasons.set(name, [reason]);
    await this.runClasses(this.names, maySpread);
  }

  private async runClasses(names: readonly string[], maySpread: boolean): Promise<void> {
    const { run, facts, selection } = this;
    if (names.length === 0) return;
    // Whatever has run here is either run again or delivered from its result.
    await undoOutputs(
      run,
      this.here().flatMap(({ outputs }) => outputs),
    );
    for (const [name, batch] of this.batchOf) this.batchOf.set(name, Object.assign(batch, { isHere: false }));
    const forks = forkCountOf(run.options.jvm, availableParallelism());
    const { host } = run.step;
    const isSpread = maySpread && !selection.keepsOrder && names.length > 1 && host?.parts !== undefined;
    const lists = isSpread
      ? spread(names, {
          ...{ entries: this.history.entries, asked: selection.parts, forks },
          freeSlots: (await host.parts?.freeSlots()) ?? 0,
          cores: host.machine && availableParallelism(),
        })
      : [names];
    for (const name of names) {
      this.results.delete(name);
      this.batchOf.delete(name);
    }
    this.latest = await runInParts(
      run,
      facts,
      lists.map((list) => list.flatMap((name) => this.classesOf.get(name) ?? [])),
      forks,
    );
    const places = new Map(this.names.map((name, i) => [name, i]));
    const isOrdered = names.every(
      (name, i) => i === 0 || (places.get(name) ?? 0) > (places.get(names[i - 1] ?? "") ?? 0),
    );
    const passed = this.latest.flatMap(({ results }) => results.filter(hasPassed).map(({ name }) => name));
    for (const entry of await this.cache.find(passed.filter(Boolean), "failed", this.machine()))
      this.failures.set(...entry);
    for (const batch of this.latest) {
      if (isOrdered) this.ordered.add(batch);
      for (const result of batch.results) {
        this.results.set(result.name, result);
        this.batchOf.set(result.name, batch);
        if (!this.reasons.has(result.name))
          this.reasons.set(result.name, ["it leaves something that a class which had to run uses"]);
      }
    }
  }

  private here(): ClassResult[] {
    return [...this.results.values()].filter(({ name }) => this.batchOf.get(name)?.isHere);
  }

  private inOrder(): ClassResult[] {
    return [...this.names, ""].flatMap((name) => this.results.get(name) ?? []);
  }

  /** Runs the classes whose results do not fit the others'. Returns whether there were any. */
  private async reconcile(round: number): Promise<boolean> {
    const { names, batchOf, latest, run } = this;
    const [only] = latest;
    if (
      only &&
      latest.length === 1 &&
      this.ordered.has(only) &&
      names.every((name) => !this.results.has(name) || batchOf.get(name) === only)
    )
      return false;
    const unsure = unsureIn(latest);
    const results = this.inOrder();
    const { needs, stale } = interferenceAmong(results, run.options.jvm.isReused);
    const again = new Map<string, string>();
    for (const [name, thing] of stale) {
      const batch = batchOf.get(name);
      const isWithAll =
        batch &&
        this.ordered.has(batch) &&
        (needs.get(name) ?? []).every((other) => batchOf.get(other) === batch);
      if (!isWithAll) again.set(name, describeLeftover(thing));
    }
    const cached = results.filter(({ name }) => !batchOf.has(name));
    for (const { name } of lackingCoverage(results))
      if (!batchOf.has(name)) again.set(name, "no other class covers what it relied on");
    // A class that has run may have changed something outside the project.
    const machine = this.machine();
    for (const { name, observed } of results.some((one) => one.observed.wrote) ? cached : [])
      if ((await this.cache.differenceIn(observed, machine)) !== undefined)
        again.set(name, "another class has changed a file that it reads");
    for (const name of this.rivals()) again.set(name, "it may have met another class at a port or a server");
    for (const [name, suspects] of this.unconfirmed())
      for (const one of [...suspects, name])
        again.set(one, `${name} has failed on these inputs after other classes, and passes without them`);
    if (unsure === undefined && again.size === 0) return false;

    for (const [name, reason] of again) if (!this.reasons.has(name)) this.reasons.set(name, [reason]);
    // A JVM that died has left classes without a result, and its failure goes if its other classes run again.
    const lacking = names.filter((name) => !this.results.has(name));
    const needed = withNeeded([...again.keys(), ...lacking], (name) => needs.get(name));
    if (unsure !== undefined || round === MOST_ROUNDS)
      await this.runAll(unsure ?? "the classes leave things for each other", false);
    else
      await this.runClasses(
        names.filter((name) => needed.has(name)),
        false,
      );
    return true;
  }

  /** The classes that have failed on these inputs, and have now passed without the earlier ones that may have caused that. */
  private unconfirmed(): [name: string, suspects: string[]][] {
    const { names, batchOf, results } = this;
    return [...this.failures].flatMap(([name, { suspects = [] }]): [string, string[]][] => {
      const [batch, result] = [batchOf.get(name), results.get(name)];
      const earlier = names.slice(0, names.indexOf(name)).filter((other) => suspects.includes(other));
      const isConfirmed =
        batch && this.ordered.has(batch) && earlier.every((other) => batchOf.get(other) === batch);
      return result && hasPassed(result) && earlier.length > 0 && !isConfirmed ? [[name, earlier]] : [];
    });
  }

  /** The classes that use a fixed port or something outside the project, if they ran at the same time and one failed. */
  private rivals(): string[] {
    const { latest } = this;
    const isRival = ({ observed, groups }: ClassResult): boolean =>
      observed.uncached !== undefined || groups.some((group) => group.startsWith("port "));
    const rivals = latest.flatMap(({ results }) => results.filter(isRival));
    const apart = new Set(rivals.map(({ name }) => this.batchOf.get(name)));
    return apart.size > 1 && !rivals.every(hasPassed) ? rivals.map(({ name }) => name) : [];
  }

  private async conclude(passes: ReadonlyMap<string, ClassResult>): Promise<SuiteOutcome> {
    const { run, facts, cache, names, batchOf, reasons, failures } = this;
    const results = this.inOrder();
    const batches = [...new Set([...batchOf.values(), ...this.latest])];
    const outcome = await conclude(
      { names, results, batchOf, reasons, batches, passes, failures },
      { run, facts, cache },
    );
    const { needs } = interferenceAmong(results, run.options.jvm.isReused);
    const entries = withResults(
      this.history,
      results.filter(({ name }) => name !== ""),
      needs,
      cache.suite,
    );
    const isPrivate = results.some(({ observed }) => observed.isPrivate);
    await saveHistory(this.access.stores, run.step.job, { entries, unsure: unsureIn(batches) }, isPrivate);
    return outcome;
  }
}

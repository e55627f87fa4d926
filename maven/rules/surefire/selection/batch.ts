import { randomUUID } from "node:crypto";
import * as fs from "node:fs";
import { join } from "node:path";
import { blobOf, type Digest } from "../../../../core/digest.ts";
import { isWithin } from "../../../../core/paths.ts";
import { hashFileSync } from "../../../../files/hasher.ts";
import { statIfPresent, yieldToEventLoop } from "../../../../files/system.ts";
import { type Contents, uploadMissing } from "../../../../files/transfer.ts";
import type { ObservedAccess } from "../../../../workers/observe/access.ts";
import {
  accessesOfChildren,
  readJournal,
  recordsIn,
  segmentsFlag,
} from "../../../../workers/observe/journal.ts";
import type { ReadLog } from "../../../../workers/observe/read-log.ts";
import { type Replacements, replacing } from "../../../job/places.ts";
import { projectPath, VIRTUAL, virtualPath } from "../../../job/virtual.ts";
import type { Interpreter, JobContext, JobObserver, JvmLauncher } from "../../../step/job-context.ts";
import { jvmsFor, type TestOptions } from "../options.ts";
import { type ClassRun, fork, type Forked } from "../running/fork.ts";
import { type ClassUsage, usageOf } from "./carried.ts";
import { splitMember } from "./class-index.ts";
import { readsOf } from "./class-reads.ts";
import type { Batch, ClassOutput, ClassResult } from "./class-result.ts";
import { type CommonReads, commonReadsOf } from "./common-reads.ts";
import { JvmCoverage } from "./coverage.ts";
import { factOf, type Facts } from "./facts.ts";
import { Leftovers } from "./interference.ts";
import { withStandIns } from "./journal-paths.ts";
import { JvmUsage } from "./jvm-usage.ts";
import { leftoversOf, LOG_FILE, WRITES } from "./leftovers.ts";
import { takeOutputs } from "./outputs.ts";
import { shortAnswersOf } from "./reasons.ts";
import { readUsageLog, type UsageLog } from "./usage-log.ts";

/** The system gives ports from here on to whoever asks for any. */
const FIRST_FREE_PORT = 32768;

/** Runs classes in this workspace and in this order, and makes a result of each. Their blobs are in the store afterwards. */
export async function runBatch(
  run: JobContext<TestOptions>,
  facts: Facts,
  classes: readonly string[],
  forkNumber = 1,
): Promise<Batch> {
  const batch = new BatchRun(run, facts);
  for (const some of jvmsFor(classes, run.options.jvm))
    if (!run.step.signal.aborted) await batch.runJvm(some, forkNumber);
  return batch.finish();
}

class BatchRun {
  private readonly results: ClassResult[] = [];
  private readonly problems: NonNullable<Forked["problem"]>[] = [];
  private readonly leftovers = new Leftovers();
  private unsure: string | undefined;
  private isPremature = false;
  private readonly common: CommonReads;
  private readonly seen: (text: string) => string;
  private readonly virtual: (text: string) => string;
  /** The index's entries, as the JVMs know them. */
  private readonly entries: readonly string[];

  constructor(
    private readonly run: JobContext<TestOptions>,
    private readonly facts: Facts,
  ) {
    const { root, places, forks } = run;
    this.common = commonReadsOf(run, facts.index);
    this.seen = (forks as JvmLauncher).seen;
    const unseen = replacing([[this.seen(root), root]]);
    this.virtual = (text) => places.virtual(unseen(text));
    this.entries = facts.index.entries.map(({ path }) => this.seen(join(root, path)));
  }

  finish(): Batch {
    const { results, problems, unsure } = this;
    return { results, problems, unsure, isPremature: this.isPremature || undefined };
  }

  async runJvm(classes: readonly string[], forkNumber: number): Promise<void> {
    const { run, facts } = this;
    const { step, guard } = run;
    const observer = run.observer as JobObserver;
    const setup = this.writeSetup();
    const flags = [segmentsFlag(await step.jvms.observer(step.jdk), setup)];
    const { runs, problem, unattributed } = await fork(run, classes, { flags, forkNumber });
    if (step.signal.aborted) return;
    if (problem) this.problems.push(problem);

    const text = readJournal(guard.write(`${setup}.log`), "utf8");
    const log = readUsageLog(recordsIn(text ?? ""), (name) => {
      const [owner, method] = splitMember(name);
      return (facts.index.summaryOf(owner)?.methods ?? []).flatMap(({ id }) =>
        id.startsWith(`${method}(`) ? `${owner}.${id}` : [],
      );
    });
    const jvm = new JvmUsage(log, facts.index);
    const coverage =
      log.coverage && new JvmCoverage(jvm, { ...log.coverage, file: this.virtual(log.coverage.file) });
    const isLost = log.journal === undefined && !problem;
    this.unsure ??=
      unattributed ??
      log.unsure ??
      (isLost ? "what its JVM did could not be recorded" : this.sharedOutputIn(log));

    const hasSpawned = log.segments.some(({ uses }) => uses.some(({ kind }) => kind === "spawn"));
    const children = hasSpawned ? accessesOfChildren(observer.journals, log.journal ?? "", guard) : [];
    const context: JvmContext = {
      jvm,
      coverage,
      children,
      interpreter: observer.interpreter(),
      contents: new Map(),
      groups: new Map(),
    };
    // With overlapping classes, or several engines, the order of their starts is not that of the list.
    const startOf = ({ name }: ClassRun): number =>
      jvm.segmentsOf.get(name)?.find((at) => log.segments[at]?.kind === "run") ?? 0;
    for (const one of runs.toSorted((a, b) => startOf(a) - startOf(b))) {
      this.results.push(await this.resultOf(one, context));
      await yieldToEventLoop();
    }
    this.leftovers.keepFiles();
    await uploadMissing(step.blobs, context.contents);
  }

  private writeSetup(): string {
    const { classes } = this.facts.index;
    const methods = [...classes.values()].reduce((sum, { summary }) => sum + summary.methods.length, 0);
    const texts = [methods, ...this.entries.toSorted((a, b) => b.length - a.length), "", ...classes.keys()];
    const setup = join(fs.mkdtempSync(join(this.run.step.stepDir, "usage-")), "setup");
    fs.writeFileSync(this.run.guard.write(setup), texts.join("\0"));
    return setup;
  }

  /** A file that is written for all classes together, such as another tool's report, would lack the skipped ones. */
  private sharedOutputIn({ segments, coverage }: UsageLog): string | undefined {
    const shared = segments.filter(({ kind }) => kind === "shared").flatMap(({ uses }) => uses);
    const path = shared
      .filter(
        ({ kind, subject }) => WRITES.test(kind) && subject !== coverage?.file && !LOG_FILE.test(subject),
      )
      .flatMap(({ subject }) => projectPath(this.virtual(subject)) ?? [])
      .find((one) => statIfPresent(join(this.run.root, one))?.isFile());
    return path && `its JVM writes ${path} for all classes together`;
  }

  private async resultOf(
    { name, ms, failed, isComplete, journal }: ClassRun,
    context: JvmContext,
  ): Promise<ClassResult> {
    const { run, facts, entries } = this;
    const { jvm, coverage, contents } = context;
    const usage = usageOf(name, jvm);
    const { coverage: covered, covered: methods = [] } = coverage?.of(usage) ?? {};
    const used = readsOf(usage, jvm, { facts, entries, isMovable: coverage?.isMovable });
    const own = new Set([...usage.methods].map(({ owner, summary }) => `${owner}.${summary?.name}`));
    const straddling = methods.filter((method) => !own.has(method)).map((method) => splitMember(method)[0]);
    const wholes = [...straddling, ...(covered?.whole ?? []).map(([className]) => className)];

    const log = run.step.reads.forPiece(facts.answer);
    for (const read of [...used.facts, ...wholes.map((className) => factOf("class", className, "bytes"))])
      log.add(read);
    const written = this.record(usage, used.accesses, log, context);
    const { observed, blobs, reads } = log.finish();
    const store = (content: Uint8Array | string): Digest => {
      const { digest, bytes } = blobOf(content);
      contents.set(digest, bytes);
      return digest;
    };
    for (const { digest, bytes } of blobs) contents.set(digest, bytes);
    const outputs = await takeOutputs(run, written, contents);

    const folders = entries.filter((_, i) => facts.index.entries[i]?.form === "folder");
    const party = leftoversOf(name, usage, jvm, {
      virtual: this.virtual,
      folders,
      valueAt: (path) => this.valueOf(path, outputs, observed.wrote !== undefined),
    });
    const found = this.leftovers.foundBy(party).map(({ leftover }) => leftover);
    // It has put back what another class changed, or else has changed nothing after all.
    const leaves = party.leaves.filter(([thing, value]) => value !== "" || this.leftovers.has(thing));
    this.leftovers.add({ name, leaves });
    const places: Replacements = [...run.places.reversible, [VIRTUAL.root, this.seen(run.root)]];
    const events = withStandIns(fs.readFileSync(run.guard.read(journal)), places);
    const groups = groupsOf(name, usage, context.groups);
    return {
      ...{ ...party, leaves, found, ms, failed, isComplete, outputs, groups, coverage: covered },
      cpuMs: usage.segments.reduce((sum, at) => sum + (jvm.log.segments[at]?.cpuMs ?? 0), 0),
      journal: store(events),
      answers: store(JSON.stringify(shortAnswersOf(reads, log.offer))),
      suspects: failed.length > 0 ? this.suspectsOf(usage, groups, jvm) : undefined,
      observed: { ...observed, wrote: observed.wrote && [...observed.wrote] },
    };
  }

  private suspectsOf({ changes }: ClassUsage, groups: readonly string[], { log }: JvmUsage): string[] {
    const changers = new Set([...changes].flatMap((at) => [...(log.segments[at]?.owners ?? [])]));
    return this.results
      .filter((other) => changers.has(other.name) || other.groups.some((group) => groups.includes(group)))
      .map(({ name }) => name);
  }

  /** A file outside the workspace is watched by the reads of the machine, so its content does not matter here. */
  private valueOf(
    virtual: string,
    outputs: readonly ClassOutput[],
    hasWrittenOutside: boolean,
  ): string | undefined {
    const { places, guard } = this.run;
    if (isWithin(virtual, VIRTUAL.tmp)) {
      const file = guard.write(places.real(virtual));
      // The JVM may have deleted it on exit, and then no other run left the same.
      return statIfPresent(file)?.isFile()
        ? hashFileSync(file)
        : statIfPresent(file)
          ? undefined
          : randomUUID();
    }
    if (!isWithin(virtual, VIRTUAL.root)) return hasWrittenOutside ? "written" : undefined;
    const output = outputs.find(({ path }) => virtualPath(path) === virtual);
    if (output?.kind === "file") return output.digest;
    return output?.kind === "directory" ? undefined : output?.kind;
  }

  /** Records a class's accesses and what the step has read for all classes. Returns the paths that the class wrote. */
  private record(
    usage: ClassUsage,
    accesses: readonly ObservedAccess[],
    log: ReadLog,
    context: JvmContext,
  ): string[] {
    const { step, observer } = this.run;
    const hasSpawned = [...usage.uses].some(({ kind }) => kind === "spawn");
    const coverageFile = context.jvm.log.coverage?.file;
    const own = accesses.filter(({ subject }) => subject !== coverageFile);
    const all = [...(observer?.launched ?? []), ...own, ...(hasSpawned ? context.children : [])];
    const { written, needsRealPlace, needsGit, lacked } = context.interpreter.record(all, log);
    for (const read of this.common.reads) log.add(read);
    if (this.common.isPrivate) log.keepPrivate();
    if (step.host?.machine) this.isPremature ||= needsRealPlace !== undefined || needsGit || lacked.size > 0;
    else if (needsRealPlace !== undefined) log.addOutside(`own ${needsRealPlace}`, "", false);
    return [...written];
  }
}

/** What the classes of one JVM have in common. */
interface JvmContext {
  readonly jvm: JvmUsage;
  readonly coverage: JvmCoverage | undefined;
  readonly children: readonly ObservedAccess[];
  readonly interpreter: Interpreter;
  readonly contents: Contents;
  /** The first class that used each Spring context. It names the context, which has no name of its own. */
  readonly groups: Map<string, string>;
}

function groupsOf(name: string, { uses, segments }: ClassUsage, firstUsers: Map<string, string>): string[] {
  const groups = [...uses].flatMap(({ kind, subject, segment }) => {
    if (kind === "serve")
      return segments.includes(segment) && Number(subject) < FIRST_FREE_PORT ? `port ${subject}` : [];
    if (kind !== "context") return [];
    if (!firstUsers.has(subject)) firstUsers.set(subject, name);
    return `context of ${firstUsers.get(subject)}`;
  });
  return [...new Set(groups)];
}

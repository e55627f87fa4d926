import { batchesOf } from "../core/blobs.ts";
import type { BuildDone, BuildEvent, DashboardAddress, EarlierRun, TargetFinished } from "../core/builds.ts";
import { type Digest, EMPTY_DIGEST } from "../core/digest.ts";
import { FarmError, LostBuildError, OutageError } from "../core/errors.ts";
import { Chronicle } from "../core/insight/chronicle.ts";
import { patiently } from "../core/patience.ts";
import type { Revision } from "../core/report.ts";
import type { Reporter } from "../cli/terminal/reporter.ts";
import type { Delivery } from "./deliver/delivery.ts";
import type { Farm } from "./farm.ts";
import type { LateSteps } from "./local/late.ts";
import { MachineCheck, type Need, needOfOffer } from "./machine-reads.ts";
import type { Written } from "./deliver/seals.ts";

export interface Following {
  readonly reporter: Reporter;
  readonly farmUrl: string | undefined;
  readonly deliver?: (farm: Farm) => Delivery;
  /** Only for the client that submitted the build. */
  readonly locals?: LateSteps;
  /** Advice on a failure, from its log. */
  readonly hint?: (target: string, log: Uint8Array) => string | undefined;
  /** For the machine that the build is meant for. */
  readonly check?: MachineCheck;
  /** What has run in an earlier submission. */
  readonly earlier?: readonly EarlierRun[];
  readonly signal: AbortSignal;
}

export interface Followed {
  /** Undefined if the signal ended it first. */
  readonly done: BuildDone | undefined;
  readonly written: Written[];
  readonly chronicle: Chronicle;
  /** The steps whose runs on a shared farm do not count. Nothing from the first of them on was reported. */
  readonly needs: ReadonlyMap<string, Need>;
  readonly revisions: readonly Revision[];
}

const LOST_LOG = Buffer.from("[the log is no longer stored]");
/** A connection that has worked for this long shows that the last outage was over. */
const STEADY_MS = 10_000;

/** Acts on a build's events until its last, through outages and new submissions, and reports each thing once. */
export class Follower {
  private readonly ran = new Map<string, EarlierRun>();
  private readonly reported = new Set<string>();
  private readonly notices = new Set<string>();
  private delivery: Delivery | undefined;
  private chronicle = new Chronicle("");

  private readonly needs = new Map<string, Need>();
  private readonly revisions: Revision[] = [];

  constructor(private readonly following: Following) {
    for (const run of following.earlier ?? []) this.ran.set(run.target, run);
  }

  /** What need not run again if the build is submitted again. */
  get earlier(): EarlierRun[] {
    return [...this.ran.values()];
  }

  async follow(id: string, farm: Farm): Promise<Followed> {
    const { reporter, signal } = this.following;
    const waiting = { signal, onOutage: reporter.outage };
    try {
      let ending: BuildDone | "broken" | undefined = "broken";
      while (ending === "broken") {
        ending = await patiently(() => this.replay(id, farm), waiting).catch((error: unknown) => {
          if (signal.aborted) return undefined;
          throw error;
        });
      }
      if (ending?.needsClient) throw new LostBuildError(ending.error);
      const { chronicle, needs, revisions } = this;
      const written = this.isCutShort ? await this.delivery?.abandon() : await this.delivery?.finish();
      return { done: ending, written: written ?? [], chronicle, needs, revisions };
    } catch (error) {
      // What did arrive is written in full, rather than left as temporary files.
      await this.delivery?.abandon();
      throw error;
    }
  }

  /** Always from the first event, as a Redis that has restarted may hold an older log, which has gone on otherwise. */
  private async replay(id: string, farm: Farm): Promise<BuildDone | "broken" | undefined> {
    const { signal } = this.following;
    const fault = new AbortController();
    const onFault = (error: unknown): void => fault.abort(error);
    let firstEvent: number | undefined;
    const chronicle = (this.chronicle = new Chronicle(id));
    try {
      for await (const events of farm.builds.watch(id, 0, AbortSignal.any([signal, fault.signal]))) {
        if (firstEvent === undefined) await this.startOver(farm);
        firstEvent ??= performance.now();
        for await (const [event, log] of withLogs(events, farm)) {
          chronicle.note(event);
          if (event.type === "done") return event;
          await this.confirm(event, farm);
          if (event.type === "restarted") await this.startOver(farm);
          else if (event.type !== "local") this.report(event, log);
          // It would wait for ever for a step that must not run yet.
          else if (this.isCutShort && this.following.locals) await farm.builds.send(id, { type: "cancel" });
          else if (this.delivery)
            this.following.locals?.start(event, { id, farm, delivery: this.delivery, onFault });
        }
      }
    } catch (error) {
      if (!(error instanceof OutageError) || performance.now() - (firstEvent ?? Infinity) < STEADY_MS)
        throw error;
      this.following.reporter.outage(error);
      return "broken";
    }
    if (signal.aborted) return undefined;
    fault.signal.throwIfAborted();
    throw new LostBuildError(`the farm stopped reporting on build ${id} before it was done`);
  }

  /** The rest of the build is for another submission. */
  private get isCutShort(): boolean {
    return this.needs.size + this.revisions.length > 0;
  }

  /** A worker's result counts only if this machine would have given the step the same answers. */
  private async confirm(event: BuildEvent, farm: Farm): Promise<void> {
    const { check, farmUrl } = this.following;
    if (event.type === "withheld") this.needs.set(event.target, needOfOffer(event.read));
    else if (event.type === "revision" && this.needs.size === 0) this.revisions.push(event);
    else if (event.type === "finished" && event.observed?.machine) {
      const need = await check?.needOf(event, farm.blobs);
      if (need && farmUrl !== undefined) this.needs.set(event.target, need);
    }
    if ("target" in event && this.needs.has(event.target)) this.ran.delete(event.target);
  }

  /** Every step will be reported again, and one that has run again may have made other files. */
  private async startOver(farm: Farm): Promise<void> {
    await this.delivery?.abandon();
    this.delivery = this.following.deliver?.(farm);
  }

  private report(event: BuildEvent, log: Uint8Array | undefined): void {
    const { reporter, locals, hint, farmUrl } = this.following;
    if (event.type === "planned") reporter.planned = this.chronicle.planned;
    else if (event.type === "opened") reporter.link = linkTo(this.chronicle.id, event.dashboard, farmUrl);
    else if (event.type === "started") reporter.started(event.target, event.worker);
    else if (event.type === "notice" && !this.notices.has(event.message)) {
      this.notices.add(event.message);
      reporter.notice(event.message);
    } else if (event.type === "provisional") {
      const { target, ms, action } = event;
      this.ran.set(target, { target, ms, action });
      reporter.stopped(target);
    } else if (event.type === "finished") {
      const { target, status, ms, action, result, failure, observed } = event;
      if (this.isCutShort) return reporter.stopped(target);
      if (status === "ran" && action)
        this.ran.set(target, { target, ms, action, result: observed ? undefined : result });
      this.delivery?.offer(event, locals?.has(target) ?? false);
      if (!this.isNews(event)) return reporter.stopped(target);
      this.reported.add(target);
      reporter.finished(event, log);
      if (failure && log) reporter.notice(hint?.(target, log));
    }
  }

  /** A step that ran before submission has been reported, though the farm may yet find fault with it. */
  private isNews({ target, status }: TargetFinished): boolean {
    const earlier = this.following.reporter.results.get(target)?.status;
    if (earlier === "ran") return status === "failed";
    return earlier === undefined || (earlier !== status && this.reported.has(target));
  }
}

function linkTo(
  id: string,
  dashboard: DashboardAddress | undefined,
  farmUrl: string | undefined,
): string | undefined {
  if (!dashboard) return undefined;
  const farm = new URL(farmUrl ?? "grpc://127.0.0.1");
  const base =
    "url" in dashboard
      ? dashboard.url
      : `${farm.protocol.replace("grpc", "http")}//${farm.hostname}:${dashboard.port}/`;
  return `${base}#/builds/${id}`;
}

async function* withLogs(
  events: readonly BuildEvent[],
  farm: Farm,
): AsyncGenerator<[BuildEvent, Uint8Array | undefined]> {
  for (const batch of batchesOf(events, (event) => logToShow(event) ?? EMPTY_DIGEST)) {
    const digests = batch.flatMap((event) => logToShow(event) ?? []);
    const logs = digests.length === 0 ? [] : await farm.blobs.read(digests);
    let next = 0;
    for (const event of batch) yield [event, logToShow(event) && (logs[next++] ?? LOST_LOG)];
  }
}

function logToShow(event: BuildEvent): Digest | undefined {
  return event.type === "finished" && event.status !== "cached" ? event.log : undefined;
}

export function faultIn(done: BuildDone | undefined): FarmError | undefined {
  return done?.error === undefined ? undefined : new FarmError(done.error);
}

import { batchesOf } from "../core/blobs.ts";
import type { BuildDone, BuildEvent, EarlierRun, TargetFinished } from "../core/builds.ts";
import { type Digest, EMPTY_DIGEST } from "../core/digest.ts";
import { FarmError, LostBuildError, OutageError } from "../core/errors.ts";
import { BuildState } from "../core/insight/build-state.ts";
import { patiently } from "../core/patience.ts";
import type { Revision } from "../core/report.ts";
import type { Delivery } from "./deliver/delivery.ts";
import type { WrittenOutput } from "./deliver/output-verifier.ts";
import type { BuildTracker } from "./events.ts";
import type { Farm } from "./farm.ts";
import { linkIn } from "./link.ts";
import type { LateSteps } from "./local/late.ts";
import type { MachineCheck } from "./machine-reads.ts";
import type { LocalReason, SequenceSupport } from "./request.ts";

export interface FollowOptions {
  readonly tracker: BuildTracker;
  readonly support: SequenceSupport;
  readonly farmUrl: string | undefined;
  readonly deliver?: (farm: Farm) => Delivery;
  /** Present only in the client that submitted the build. */
  readonly locals?: LateSteps;
  /** Advice on a failure, from its log. */
  readonly hint?: (target: string, log: Uint8Array) => string | undefined;
  /** Present if this is the machine that the build's outputs are meant for. */
  readonly check?: MachineCheck;
  /** The steps that ran in an earlier submission. */
  readonly earlier?: readonly EarlierRun[];
  readonly signal: AbortSignal;
}

export interface FollowResult {
  /** Undefined if the signal was aborted before the build ended. */
  readonly done: BuildDone | undefined;
  readonly written: WrittenOutput[];
  readonly buildState: BuildState;
  /** The steps that must run on this machine. Once the first was found, no further result was reported. */
  readonly needs: ReadonlyMap<string, LocalReason>;
  readonly revisions: readonly Revision[];
}

const LOST_LOG = Buffer.from("[the log is no longer stored]");
/** A connection that has worked for this long shows that the last outage was over. */
const STEADY_MS = 10_000;

/**
 * Reads a farm's events for a build, delivers its outputs, and tells the tracker of each result once. It goes on
 * through outages, and can be used again when the build is submitted again.
 */
export class Follower {
  private readonly ran = new Map<string, EarlierRun>();
  private readonly reported = new Set<string>();
  private readonly notices = new Set<string>();
  /** By build id, how many of its `started` and `live` events have been passed on. */
  private readonly passedOn = new Map<string, number>();
  private delivery: Delivery | undefined;
  private buildState = new BuildState("");

  private readonly needs = new Map<string, LocalReason>();
  private readonly revisions: Revision[] = [];

  constructor(private readonly options: FollowOptions) {
    for (const run of options.earlier ?? []) this.ran.set(run.target, run);
  }

  /** The steps that need not run again if the build is submitted again. */
  get earlier(): EarlierRun[] {
    return [...this.ran.values()];
  }

  async follow(id: string, farm: Farm): Promise<FollowResult> {
    const { tracker, signal } = this.options;
    const waiting = { signal, onOutage: tracker.outage };
    try {
      let ending: BuildDone | "broken" | undefined = "broken";
      while (ending === "broken") {
        ending = await patiently(() => this.replay(id, farm), waiting).catch((error: unknown) => {
          if (signal.aborted) return undefined;
          throw error;
        });
      }
      if (ending?.needsClient) throw new LostBuildError(ending.error);
      const { buildState, needs, revisions } = this;
      const written = this.isCutShort ? await this.delivery?.abandon() : await this.delivery?.finish();
      return { done: ending, written: written ?? [], buildState, needs, revisions };
    } catch (error) {
      // The outputs that have arrived are written in full, so that no temporary files are left.
      await this.delivery?.abandon();
      throw error;
    }
  }

  /**
   * Reads the events from the first one on, because after a restart Redis may hold an older log that went on
   * differently.
   */
  private async replay(id: string, farm: Farm): Promise<BuildDone | "broken" | undefined> {
    const { signal } = this.options;
    const fault = new AbortController();
    const onFault = (error: unknown): void => fault.abort(error);
    let firstEvent: number | undefined;
    let position = 0;
    const buildState = (this.buildState = new BuildState(id));
    try {
      for await (const events of farm.builds.watch(id, 0, AbortSignal.any([signal, fault.signal]))) {
        if (firstEvent === undefined) await this.startOver(farm);
        firstEvent ??= performance.now();
        for await (const [event, log] of withLogs(events, farm)) {
          buildState.apply(event);
          if (event.type === "done") return event;
          await this.confirm(event, farm);
          if (event.type === "restarted") await this.startOver(farm);
          else if (event.type === "started" || event.type === "live") this.passOn(id, event, ++position);
          else if (event.type !== "local") this.report(event, log);
          // The farm would wait for ever for this local step, which must not run until the build is submitted again.
          else if (this.isCutShort && this.options.locals) await farm.builds.send(id, { type: "cancel" });
          else if (this.delivery)
            this.options.locals?.start(event, { id, farm, delivery: this.delivery, onFault });
        }
      }
    } catch (error) {
      if (!(error instanceof OutageError) || performance.now() - (firstEvent ?? Infinity) < STEADY_MS)
        throw error;
      this.options.tracker.outage(error);
      return "broken";
    }
    if (signal.aborted) return undefined;
    fault.signal.throwIfAborted();
    throw new LostBuildError(`the farm stopped reporting on build ${id} before it was done`);
  }

  /** Whether the rest of the build must be submitted again, on this machine or with a revised plan. */
  private get isCutShort(): boolean {
    return this.needs.size + this.revisions.length > 0;
  }

  /** A worker's result counts only if this machine would have given the step the same answers. */
  private async confirm(event: BuildEvent, farm: Farm): Promise<void> {
    const { check, farmUrl, support } = this.options;
    if (event.type === "withheld") this.needs.set(event.target, support.explainWithheld(event.read));
    else if (event.type === "revision" && this.needs.size === 0) this.revisions.push(event);
    else if (event.type === "finished" && event.observed?.machine) {
      const read = await check?.mismatchIn(event, farm.blobs);
      if (read !== undefined && farmUrl !== undefined)
        this.needs.set(event.target, support.explainMismatch(read));
    }
    if ("target" in event && this.needs.has(event.target)) this.ran.delete(event.target);
  }

  /**
   * Starts a new Delivery, as the farm will report every step again, and a step that ran again may have other outputs.
   */
  private async startOver(farm: Farm): Promise<void> {
    await this.delivery?.abandon();
    this.delivery = this.options.deliver?.(farm);
  }

  /** Leaves out what a replay repeats, so that nothing is shown twice. */
  private passOn(
    id: string,
    event: Extract<BuildEvent, { type: "started" | "live" }>,
    position: number,
  ): void {
    if (position <= (this.passedOn.get(id) ?? 0)) return;
    this.passedOn.set(id, position);
    this.options.tracker.emit(event);
  }

  private report(event: BuildEvent, log: Uint8Array | undefined): void {
    const { tracker, locals, hint, farmUrl } = this.options;
    if (event.type === "planned") tracker.emit({ type: "planned", steps: this.buildState.planned });
    else if (event.type === "opened" || event.type === "listed")
      tracker.emit({ type: "link", url: linkIn(event, this.buildState.id, farmUrl) });
    else if (event.type === "notice" && !this.notices.has(event.message)) {
      this.notices.add(event.message);
      tracker.notice(event.message);
    } else if (event.type === "provisional") {
      const { target, ms, action } = event;
      this.ran.set(target, { target, ms, action });
      tracker.emit({ type: "stopped", target });
    } else if (event.type === "finished") {
      const { target, status, ms, action, result, failure, observed } = event;
      if (this.isCutShort) return tracker.emit({ type: "stopped", target });
      if (status === "ran" && action)
        this.ran.set(target, { target, ms, action, result: observed ? undefined : result });
      this.delivery?.offer(event, locals?.has(target) ?? false);
      if (!this.isNews(event)) return tracker.emit({ type: "stopped", target });
      this.reported.add(target);
      tracker.finished(event, log);
      if (failure && log) tracker.notice(hint?.(target, log));
    }
  }

  /** Whether to report a result. An early local step has been reported already, but the farm may still fail it. */
  private isNews({ target, status }: TargetFinished): boolean {
    const earlier = this.options.tracker.results.get(target)?.status;
    if (earlier === "ran") return status === "failed";
    return earlier === undefined || (earlier !== status && this.reported.has(target));
  }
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

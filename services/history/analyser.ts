import { LRUCache } from "lru-cache";
import { OutageError } from "../../core/errors.ts";
import { BuildState, type BuildSummary } from "../../core/insight/build-state.ts";
import type { ProjectInsights } from "../../core/insight/history.ts";
import { getOrMake } from "../../core/maps.ts";
import { briefly } from "../../core/timers.ts";
import type { FindDescriber } from "../insight/describer.ts";
import { Replay } from "../insight/replay.ts";
import { analyse } from "./analysis.ts";
import { encodeFindings, findingsOf, type HistoryEntry } from "./entry.ts";
import type { KnownBuilds, TenantHistory } from "./history.ts";
import { insightsOf } from "./insights.ts";
import { buildsBefore } from "./queries.ts";

/** Only so many of a project's last builds that ran a step are analysed at one visit. */
const MOST_ANALYSED = 100;
const BUILDS_PER_SEGMENT = 10;
/** A request waits for the analysis until it is this old, and is then answered with what there is. */
const WAIT_MS = 400;

/**
 * Gives a project's insights. An analysis replays two builds, which is too much to do after every build. So it is done
 * when somebody first asks, for one project at a time, and its findings join the index for all schedulers.
 */
export class Analyser {
  private readonly working = new Map<string, Promise<void>>();
  private queue: Promise<void> = Promise.resolve();

  constructor(
    private readonly history: TenantHistory,
    private readonly findDescriber: FindDescriber,
    private readonly closed: AbortSignal,
  ) {}

  /** Undefined if no build of the project is on record. */
  async insights(project: string): Promise<ProjectInsights | undefined> {
    const deadline = performance.now() + WAIT_MS;
    let known = await this.history.list();
    const due = dueIn(known, project);
    if (due.length > 0) {
      const { builds } = known;
      const start = (): Promise<void> =>
        (this.queue = this.queue
          .then(() => this.work(due, builds))
          // After an outage the builds are still due, so the next request tries again.
          .catch(() => {})
          .finally(() => this.working.delete(project)));
      const work = getOrMake(this.working, project, start).then(() => true);
      if (await briefly(Math.max(0, deadline - performance.now()), work)) known = await this.history.list();
    }
    const own = known.builds.filter((one) => one.project === project);
    if (own.length === 0) return undefined;
    return {
      now: Date.now(),
      ...insightsOf(project, own, known.days),
      pending: dueIn(known, project).length,
    };
  }

  private async work(due: readonly HistoryEntry[], all: readonly BuildSummary[]): Promise<void> {
    // Each build is usually the earlier one of the build that was analysed before it.
    const replays = new LRUCache<string, Promise<Replay | undefined>>({ max: 3 });
    const replayOf = ({ id }: BuildSummary): Promise<Replay | undefined> =>
      getOrMake(replays, id, () => this.replay(id))!;
    const done: HistoryEntry[] = [];
    for (const entry of due) {
      if (this.closed.aborted) return;
      const [earlier] = buildsBefore(all, entry.summary);
      const found = await replayOf(entry.summary)
        .then(async (now) => (now ? analyse(now, earlier && (await replayOf(earlier))) : []))
        // A build that cannot be analysed must not hold up the others for ever.
        .catch((error: unknown) => (error instanceof OutageError ? Promise.reject(error) : []));
      done.push({ ...entry, isAnalysed: true, findings: encodeFindings([...findingsOf(entry), ...found]) });
      if (done.length === BUILDS_PER_SEGMENT || entry === due.at(-1))
        await this.history.index.add(done.splice(0));
    }
    this.history.hasGrown = true;
  }

  private async replay(id: string): Promise<Replay | undefined> {
    const record = (await this.history.record(id)) ?? (await this.history.remains(id));
    const { blobs } = this.history.storage;
    const replay =
      record && (await Replay.open(new BuildState(id, record.events), blobs, this.findDescriber));
    await replay?.catchUp();
    return replay;
  }
}

function dueIn({ days }: KnownBuilds, project: string): HistoryEntry[] {
  const latest: HistoryEntry[] = [];
  for (const entry of days.flatMap(({ entries }) => entries)) {
    const { project: own, counts } = entry.summary;
    if (own === project && counts.ran + counts.failed > 0 && latest.push(entry) === MOST_ANALYSED) break;
  }
  return latest.filter(({ isAnalysed }) => !isAnalysed);
}

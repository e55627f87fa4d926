import { ANYONE, MAIN_TENANT, type User } from "../../core/access.ts";
import type { Adoption, Logger, PoolReport } from "../../core/backend.ts";
import { readOne } from "../../core/blobs.ts";
import {
  BUILD_ID,
  type BuildEvent,
  type BuildMessage,
  type BuildRequest,
  type Builds,
  type ClientContext,
  type SurveyRequest,
} from "../../core/builds.ts";
import { FarmError, messageOf, OutageError, UnknownBuildError } from "../../core/errors.ts";
import { decodeGraph } from "../../core/graph/decode.ts";
import type { Graph } from "../../core/graph/graph.ts";
import { patiently } from "../../core/patience.ts";
import type { SharedFarm } from "../history/mirror.ts";
import { Admission } from "./admission.ts";
import { Dataflow } from "./dataflow.ts";
import { type BuildSpec, type InboxMessage, OwnedBuild, type OwnedBuildOptions } from "./owned-build.ts";
import type { RoundOptions } from "./round.ts";

/** The stores, queue and pools that one build uses, until it releases them. */
export interface BackendLease {
  readonly backend: RoundOptions["backend"];
  /** The farm whose cache those stores share, and on which the build is listed too. */
  readonly shared?: SharedFarm;
  release(): void;
}

export interface SchedulerOptions extends OwnedBuildOptions {
  readonly logger: Logger;
  /**
   * By default all builds share the backend. A user's own farm sets one up for each caller's environment, which
   * may hold secrets. So nothing of its builds is kept for another process to adopt.
   */
  readonly leaseBackend?: (
    caller: ClientContext | undefined,
    jobs: number | undefined,
  ) => Promise<BackendLease>;
}

const ADOPT_MS = 500;
/** A build fails once this many of its schedulers have died, as the build itself may be what kills them. */
const MOST_DEATHS = 5;

export class Scheduler implements Builds {
  private readonly running = new Map<OwnedBuild, Promise<void>>();
  private readonly admission = new Admission();
  private adopting: NodeJS.Timeout | undefined;
  private closing = false;

  constructor(private readonly options: SchedulerOptions) {}

  get buildsRunning(): number {
    return this.running.size;
  }

  async submit({ caller, ...request }: BuildRequest, { tenant, name: user }: User = ANYONE): Promise<void> {
    const { backend, leaseBackend } = this.options;
    if (this.closing) throw new OutageError("this scheduler is shutting down");
    const spec = { request, tenant, user };
    this.admission.check(spec);
    const releases = [this.admission.enter(spec)];
    const release = (): void => releases.forEach((free) => free());
    try {
      const graph = await this.graphOf(spec);
      const unused = [new Dataflow(graph)];
      const lease = await this.leaseBackend(tenant, caller, request.jobs);
      releases.push(() => lease.release());
      const build = new OwnedBuild(spec, lease.backend, this.options, lease.shared);
      const writer = await backend.builds.open(
        logIdOf(request.id, tenant),
        (text) => build.receive(JSON.parse(text) as InboxMessage),
        leaseBackend ? undefined : JSON.stringify(spec),
      );
      const ended = build.run(writer, async () => unused.pop() ?? new Dataflow(graph));
      this.track(build, ended, "build started", release);
    } catch (error) {
      release();
      throw error;
    }
  }

  async *watch(id: string, skip: number, signal: AbortSignal, user = ANYONE): AsyncGenerator<BuildEvent[]> {
    const logId = logIdOf(id, user.tenant);
    try {
      for await (const batch of this.options.backend.builds.read(logId, skip, signal))
        yield batch.map((event) => JSON.parse(event) as BuildEvent);
    } catch (error) {
      throw error instanceof UnknownBuildError ? new UnknownBuildError(id) : error;
    }
  }

  async send(id: string, message: BuildMessage, { tenant, name }: User = ANYONE): Promise<void> {
    const sent: InboxMessage = { ...message, from: name };
    return this.options.backend.builds.send(logIdOf(id, tenant), JSON.stringify(sent));
  }

  async survey({ probes, caller }: SurveyRequest): Promise<PoolReport[]> {
    const lease = await this.leaseBackend(MAIN_TENANT, caller);
    try {
      return await lease.backend.pools.survey(probes);
    } finally {
      lease.release();
    }
  }

  find(prefix: string, { tenant }: User = ANYONE): Promise<string[]> {
    return this.options.history.of(tenant).find(prefix);
  }

  /** Takes over the builds that have lost their scheduler: those there are now, and later ones as they come. */
  async startAdopting(): Promise<void> {
    const { backend, logger } = this.options;
    try {
      for (const id of await backend.builds.orphans())
        if (!this.closing && !this.admission.isFull) await this.adopt(id);
    } catch (error) {
      logger.debug({ error: messageOf(error) }, "cannot look for builds without a scheduler");
    }
    if (!this.closing) this.adopting = setTimeout(() => void this.startAdopting(), ADOPT_MS).unref();
  }

  /** A shared farm leaves its builds for another scheduler. A user's own ends them, telling their clients why. */
  async close(): Promise<void> {
    this.closing = true;
    clearTimeout(this.adopting);
    for (const build of this.running.keys()) this.stop(build);
    await Promise.all(this.running.values());
  }

  private stop(build: OwnedBuild): void {
    if (!this.options.leaseBackend) return build.handOver();
    const message = "the farm was stopped during the build; build again to go on from what is cached";
    build.abort(new FarmError(message));
  }

  private async adopt(logId: string): Promise<void> {
    const early: InboxMessage[] = [];
    let receive = (sent: InboxMessage): void => void early.push(sent);
    const adoption = await this.options.backend.builds.adopt(logId, (text) =>
      receive(JSON.parse(text) as InboxMessage),
    );
    if (!adoption) return;
    const spec = JSON.parse(adoption.charter) as BuildSpec;
    const build = new OwnedBuild(spec, (await this.leaseBackend(spec.tenant)).backend, this.options);
    receive = build.receive;
    early.forEach(receive);
    let graph: Graph | undefined;
    const flowOf = async (): Promise<Dataflow> => {
      if (adoption.deaths >= MOST_DEATHS)
        throw new FarmError(
          `${MOST_DEATHS} schedulers in turn died or hung while running this build; it may need more memory than they have`,
        );
      return new Dataflow((graph ??= await patiently(() => this.graphOf(spec))));
    };
    const ended = build.run(adoption.writer, flowOf, this.eventsOf(logId, adoption));
    this.track(build, ended, "build taken over", this.admission.enter(spec));
  }

  private async *eventsOf(logId: string, { count, writer }: Adoption): AsyncGenerator<BuildEvent[]> {
    let left = count;
    for await (const batch of left > 0 ? this.options.backend.builds.read(logId, 0, writer.lost) : []) {
      yield batch.map((event) => JSON.parse(event) as BuildEvent);
      if ((left -= batch.length) <= 0) return;
    }
  }

  private track(
    build: OwnedBuild,
    ended: ReturnType<OwnedBuild["run"]>,
    message: string,
    release: () => void,
  ): void {
    const { logger } = this.options;
    const { request, tenant, user } = build.spec;
    const fields = {
      build: request.id,
      project: request.project,
      tenant: tenant || undefined,
      user: user || undefined,
    };
    logger.info(fields, message);
    if (this.closing) this.stop(build);
    const finished = ended
      .then(async (status) => {
        logger.info({ ...fields, status }, status ? "build finished" : "build left to another scheduler");
        if (!status && !this.closing && (await this.hasLostLog(build.spec))) await build.recordAsLost();
      })
      .catch((error: unknown) =>
        logger.error({ ...fields, err: error }, "the build's log could not be closed"),
      )
      .finally(() => {
        this.running.delete(build);
        release();
      });
    this.running.set(build, finished);
  }

  private async hasLostLog({ request, tenant }: BuildSpec): Promise<boolean> {
    const batches = this.watch(request.id, 0, AbortSignal.timeout(ADOPT_MS), { ...ANYONE, tenant });
    return batches.next().then(
      () => batches.return(undefined).then(() => false),
      (error: unknown) => error instanceof UnknownBuildError,
    );
  }

  private async graphOf({ request, tenant }: BuildSpec): Promise<Graph> {
    return decodeGraph(await readOne(this.options.backend.storageOf(tenant).blobs, request.graph));
  }

  private async leaseBackend(tenant: string, caller?: ClientContext, jobs?: number): Promise<BackendLease> {
    const { leaseBackend, backend } = this.options;
    if (leaseBackend) return leaseBackend(caller, jobs);
    const storage = backend.storageOf(tenant);
    const results = storage.resultsForBuild?.() ?? storage.results;
    return { backend: { ...backend, ...storage, results }, release: () => {} };
  }
}

/** A build's own id holds no dot, so the logs of two tenants cannot get the same id. */
function logIdOf(id: string, tenant: string): string {
  if (!BUILD_ID.test(id)) throw new UnknownBuildError(id.slice(0, 100));
  return tenant === MAIN_TENANT ? id : `${tenant}.${id}`;
}

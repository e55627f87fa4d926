import { ANYONE, MAIN_TENANT, type User } from "../../core/access.ts";
import type { Adoption, Backend, Logger, PoolReport } from "../../core/backend.ts";
import { readOne } from "../../core/blobs.ts";
import type {
  BuildEvent,
  BuildMessage,
  BuildRequest,
  Builds,
  Caller,
  DashboardAddress,
  SurveyRequest,
} from "../../core/builds.ts";
import { FarmError, messageOf, OutageError, UnknownBuildError } from "../../core/errors.ts";
import { decodeGraph } from "../../core/graph/decode.ts";
import type { Graph } from "../../core/graph/graph.ts";
import { patiently } from "../../core/patience.ts";
import { Admission } from "./admission.ts";
import type { Round } from "./build.ts";
import { type Charter, Course, type Letter, type Publicity } from "./course.ts";
import { Dataflow } from "./dataflow.ts";

/** Where one build's work goes, for as long as it needs it. */
export interface Venue {
  readonly backend: Round["backend"];
  release(): void;
}

export interface SchedulerOptions {
  readonly backend: Backend;
  readonly logger: Logger;
  readonly dashboard?: () => DashboardAddress | undefined;
  readonly observe?: Publicity["observe"];
  /**
   * By default all builds share the backend. A user's own farm sets one up for each caller's environment, which
   * may hold secrets. So nothing of its builds is kept for another process to adopt.
   */
  readonly venueFor?: (caller: Caller | undefined, jobs: number | undefined) => Promise<Venue>;
}

const ADOPT_MS = 500;
/** The build itself may be what kills them. */
const MOST_DEATHS = 5;

export class Scheduler implements Builds {
  private readonly running = new Map<Course, Promise<void>>();
  private readonly admission = new Admission();
  private adopting: NodeJS.Timeout | undefined;
  private closing = false;

  constructor(private readonly options: SchedulerOptions) {}

  private get publicity(): Publicity {
    const { backend, dashboard, observe } = this.options;
    return { summaries: backend.summaries, dashboard: dashboard?.(), observe };
  }

  get buildsRunning(): number {
    return this.running.size;
  }

  async submit({ caller, ...request }: BuildRequest, { tenant, name: user }: User = ANYONE): Promise<void> {
    const { backend, venueFor } = this.options;
    if (this.closing) throw new OutageError("this scheduler is shutting down");
    const charter = { request, tenant, user };
    this.admission.check(charter);
    const releases = [this.admission.enter(charter)];
    const release = (): void => releases.forEach((free) => free());
    try {
      const graph = await this.graphOf(charter);
      const unused = [new Dataflow(graph)];
      const venue = await this.venueFor(tenant, caller, request.jobs);
      releases.push(() => venue.release());
      const course = new Course(charter, venue.backend, this.publicity);
      const writer = await backend.builds.open(
        logIdOf(request.id, tenant),
        (text) => course.receive(JSON.parse(text) as Letter),
        venueFor ? undefined : JSON.stringify(charter),
      );
      this.see(
        course,
        course.run(writer, async () => unused.pop() ?? new Dataflow(graph)),
        "build started",
        release,
      );
    } catch (error) {
      release();
      throw error;
    }
  }

  async *watch(id: string, skip: number, signal: AbortSignal, user = ANYONE): AsyncGenerator<BuildEvent[]> {
    try {
      for await (const batch of this.options.backend.builds.read(logIdOf(id, user.tenant), skip, signal))
        yield batch.map((event) => JSON.parse(event) as BuildEvent);
    } catch (error) {
      throw error instanceof UnknownBuildError ? new UnknownBuildError(id) : error;
    }
  }

  send(id: string, message: BuildMessage, { tenant, name }: User = ANYONE): Promise<void> {
    const letter: Letter = { ...message, from: name };
    return this.options.backend.builds.send(logIdOf(id, tenant), JSON.stringify(letter));
  }

  async survey({ probes, caller }: SurveyRequest): Promise<PoolReport[]> {
    const venue = await this.venueFor(MAIN_TENANT, caller, undefined);
    try {
      return await venue.backend.pools.survey(probes);
    } finally {
      venue.release();
    }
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
    for (const course of this.running.keys()) this.stop(course);
    await Promise.all(this.running.values());
  }

  private stop(course: Course): void {
    if (!this.options.venueFor) course.handOver();
    else
      course.abort(
        new FarmError("the farm was stopped during the build; build again to go on from what is cached"),
      );
  }

  private async adopt(logId: string): Promise<void> {
    const early: Letter[] = [];
    let receive = (letter: Letter): void => void early.push(letter);
    const adoption = await this.options.backend.builds.adopt(logId, (text) =>
      receive(JSON.parse(text) as Letter),
    );
    if (!adoption) return;
    const charter = JSON.parse(adoption.charter) as Charter;
    const course = new Course(
      charter,
      (await this.venueFor(charter.tenant, undefined, undefined)).backend,
      this.publicity,
    );
    receive = course.receive;
    early.forEach(receive);
    let graph: Graph | undefined;
    const flowOf = async (): Promise<Dataflow> => {
      if (adoption.deaths >= MOST_DEATHS)
        throw new FarmError(
          `${MOST_DEATHS} schedulers in turn died or hung while running this build; it may need more memory than they have`,
        );
      return new Dataflow((graph ??= await patiently(() => this.graphOf(charter))));
    };
    const ended = course.run(adoption.writer, flowOf, this.eventsOf(logId, adoption));
    this.see(course, ended, "build taken over", this.admission.enter(charter));
  }

  private async *eventsOf(logId: string, { count, writer }: Adoption): AsyncGenerator<BuildEvent[]> {
    let left = count;
    for await (const batch of left > 0 ? this.options.backend.builds.read(logId, 0, writer.lost) : []) {
      yield batch.map((event) => JSON.parse(event) as BuildEvent);
      if ((left -= batch.length) <= 0) return;
    }
  }

  private see(course: Course, ended: ReturnType<Course["run"]>, message: string, release: () => void): void {
    const { logger } = this.options;
    const { request, tenant, user } = course.charter;
    const fields = {
      build: request.id,
      project: request.project,
      tenant: tenant || undefined,
      user: user || undefined,
    };
    logger.info(fields, message);
    if (this.closing) this.stop(course);
    const finished = ended
      .then((status) =>
        logger.info({ ...fields, status }, status ? "build finished" : "build left to another scheduler"),
      )
      .catch((error: unknown) =>
        logger.error({ ...fields, err: error }, "the build's log could not be closed"),
      )
      .finally(() => {
        this.running.delete(course);
        release();
      });
    this.running.set(course, finished);
  }

  private async graphOf({ request, tenant }: Charter): Promise<Graph> {
    return decodeGraph(await readOne(this.options.backend.storageOf(tenant).blobs, request.graph));
  }

  private async venueFor(
    tenant: string,
    caller: Caller | undefined,
    jobs: number | undefined,
  ): Promise<Venue> {
    const { venueFor, backend } = this.options;
    return venueFor
      ? venueFor(caller, jobs)
      : { backend: { ...backend, ...backend.storageOf(tenant) }, release: () => {} };
  }
}

/** A build's own id holds no dot. */
function logIdOf(id: string, tenant: string): string {
  return tenant === MAIN_TENANT ? id : `${tenant}.${id}`;
}

import { existsSync } from "node:fs";
import { wholeIdOf } from "../../client/build-id.ts";
import type { Checkout, PastBuild } from "../../client/checkout.ts";
import { openHome } from "../../client/environment.ts";
import { chooseFarm } from "../../client/farm-choice.ts";
import { openFarm } from "../../client/farm.ts";
import { storesOf } from "../../client/stores.ts";
import type { Stores } from "../../core/action-cache.ts";
import type { Digest } from "../../core/digest.ts";
import { FarmError, UsageError, withErrorContext } from "../../core/errors.ts";
import { BuildState } from "../../core/insight/build-state.ts";
import { suggest } from "../../core/suggest.ts";
import { UNRECORDED } from "../../files/input-recorder.ts";
import { findRecord, readRecord } from "../../services/insight/records.ts";
import { Replay } from "../../services/insight/replay.ts";
import { findDescriber } from "../kinds.ts";
import { locateProject, type ProjectFlags } from "../project-file.ts";
import { stderr } from "../terminal/output.ts";

export interface PastOptions extends ProjectFlags {
  readonly build?: string;
  readonly farm?: string;
}

export interface RecordedBuild {
  readonly replay: Replay;
  readonly stores: Stores;
  /** The records of this checkout's builds, newest first. */
  readonly own: readonly Digest[];
  readonly ownIds: ReadonlySet<string>;
  /** Whether the checkout has had a later build, which did not use a farm and so left no record. */
  readonly hasLaterBuild: boolean;
}

/** This checkout's last build, or the one that is named, on the farm that ran it. */
export async function openRecordedBuild(options: PastOptions): Promise<RecordedBuild> {
  const home = openHome();
  const checkout = checkoutFor(options);
  const builds = checkout?.read("builds") ?? new Map<string, PastBuild>();
  const find = async (prefix: string): Promise<string[]> => {
    const own = [...builds.keys()].filter((one) => one.startsWith(prefix));
    return own.length > 0
      ? own
      : (await openFarm(chooseFarm({ farm: options.farm, exec: "farm" }), home)).builds.find(prefix);
  };
  const id = options.build === undefined ? [...builds.keys()].at(-1) : await wholeIdOf(options.build, find);
  const hasLaterBuild =
    options.build === undefined && checkout !== undefined && existsSync(checkout.idleMark);
  if (id === undefined)
    throw new UsageError(
      hasLaterBuild
        ? "this checkout's builds ran only local steps or went to real Maven, and so left no record"
        : "this checkout has no build on record; build first, or name one with --build",
    );

  const where = builds.get(id) ?? { farm: options.farm, exec: "farm" };
  const stores = await storesOf(where, home);
  const buildState = await buildStateOf(id, where, stores, home).catch((error: unknown) => {
    throw error instanceof FarmError && where.farm !== undefined
      ? withErrorContext(error, `build ${id} is recorded on ${where.farm}`)
      : error;
  });
  const replay = await Replay.open(buildState, stores.blobs, findDescriber);
  if (!replay) throw new FarmError(`build ${id} is no longer stored; build again`);
  await replay.catchUp();
  const own = checkout?.buildRecords() ?? [];
  return { replay, stores, hasLaterBuild, own, ownIds: new Set(builds.keys()) };
}

async function buildStateOf(id: string, where: PastBuild, stores: Stores, home: string): Promise<BuildState> {
  return (
    (where.record && (await readRecord(stores.blobs, where.record))) ??
    (await findRecord(stores, id)) ??
    followToEnd(id, where, home)
  );
}

function stepNamed({ buildState }: Replay, name: string): string {
  if (buildState.finished.has(name)) return name;
  const names = [...buildState.finished.keys()];
  const maker = [...buildState.finished.values()].find(({ outputs }) =>
    outputs?.some(({ path }) => path === name),
  );
  if (maker) return maker.target;
  throw new UsageError(
    `build ${buildState.id} has no step ${JSON.stringify(name)}${suggest(name, names) || "; see bygg targets"}`,
  );
}

/** A group stands for its members, and a Maven module for its steps. */
export function stepsNamed(replay: Replay, name: string): string[] {
  const group = replay.step(name) ? undefined : replay.flow.node(name)?.target;
  const members = group
    ? replay.flow.suppliersOf(group)
    : [...replay.buildState.finished.keys()].filter((step) => step.startsWith(`${name}:`));
  return members.length > 0 && !replay.step(name) ? members : [stepNamed(replay, name)];
}

function checkoutFor(options: PastOptions): Checkout | undefined {
  try {
    return locateProject(UNRECORDED, options).checkout;
  } catch (error) {
    if (options.build === undefined) throw error;
    return undefined;
  }
}

async function followToEnd(id: string, where: PastBuild, home: string): Promise<BuildState> {
  const buildState = new BuildState(id);
  const { builds } = await openFarm(chooseFarm(where), home);
  const timer = setTimeout(() => stderr.write(`waiting for build ${id} to end\n`), 2000);
  try {
    for await (const events of builds.watch(id, 0, new AbortController().signal))
      for (const event of events) buildState.apply(event);
  } finally {
    clearTimeout(timer);
  }
  return buildState;
}

import { existsSync } from "node:fs";
import { openEmbeddedBackend } from "../../backends/embedded/index.ts";
import type { Stores } from "../../core/action-cache.ts";
import type { Digest } from "../../core/digest.ts";
import { FarmError, noting, UsageError } from "../../core/errors.ts";
import { Chronicle } from "../../core/insight/chronicle.ts";
import { suggest } from "../../core/suggest.ts";
import { findRecord, readRecord } from "../../services/insight/records.ts";
import { Replay } from "../../services/insight/replay.ts";
import type { Checkout, PastBuild } from "../../client/checkout.ts";
import { addressOf, chooseFarm } from "../../client/choice.ts";
import { openFarm } from "../../client/farm.ts";
import { checkoutOf, projectFileOf } from "../../client/project-file.ts";
import { openHome } from "../environment.ts";
import { stderr } from "../terminal/output.ts";

export interface PastOptions {
  readonly directory: string;
  readonly file?: string;
  readonly build?: string;
  readonly farm?: string;
}

export interface Past {
  readonly replay: Replay;
  readonly stores: Stores;
  /** The records of this checkout's builds, newest first. */
  readonly own: readonly Digest[];
  readonly ownIds: ReadonlySet<string>;
  /** A later build in this checkout had no need of the farm. */
  readonly isOvertaken: boolean;
}

/** This checkout's last build, or the one that is named, on the farm that ran it. */
export async function openPast(options: PastOptions): Promise<Past> {
  const home = openHome();
  const checkout = checkoutFor(options, home);
  const builds = checkout?.read("builds") ?? new Map<string, PastBuild>();
  const id = options.build ?? [...builds.keys()].at(-1);
  const isOvertaken = options.build === undefined && checkout !== undefined && existsSync(checkout.idleMark);
  if (id === undefined)
    throw new UsageError(
      isOvertaken
        ? "this checkout's builds ran only local steps or went to real Maven, and so left no record"
        : "this checkout has no build on record; build first, or name one with --build",
    );

  const where = builds.get(id) ?? { farm: options.farm, exec: "farm" };
  const stores = await storesOf(where, home);
  const chronicle = await chronicleOf(id, where, stores, home).catch((error: unknown) => {
    throw error instanceof FarmError && where.farm !== undefined
      ? noting(error, `build ${id} is recorded on ${where.farm}`)
      : error;
  });
  const replay = await Replay.open(chronicle, stores.blobs);
  if (!replay) throw new FarmError(`build ${id} is no longer stored; build again`);
  await replay.catchUp();
  return {
    replay,
    stores,
    isOvertaken,
    ownIds: new Set(builds.keys()),
    own: [...builds.values()].flatMap(({ record }) => record ?? []).reverse(),
  };
}

async function chronicleOf(id: string, where: PastBuild, stores: Stores, home: string): Promise<Chronicle> {
  return (
    (where.record && (await readRecord(stores.blobs, where.record))) ??
    (await findRecord(stores, id)) ??
    followed(id, where, home)
  );
}

function stepNamed({ chronicle }: Replay, name: string): string {
  if (chronicle.finished.has(name)) return name;
  const names = [...chronicle.finished.keys()];
  const maker = [...chronicle.finished.values()].find(({ outputs }) =>
    outputs?.some(({ path }) => path === name),
  );
  if (maker) return maker.target;
  throw new UsageError(
    `build ${chronicle.id} has no step ${JSON.stringify(name)}${suggest(name, names) || "; see bygg targets"}`,
  );
}

/** A group stands for its members, and a Maven module for its steps. */
export function stepsNamed(replay: Replay, name: string): string[] {
  const group = replay.step(name) ? undefined : replay.flow.node(name)?.target;
  const members = group
    ? replay.flow.suppliersOf(group)
    : [...replay.chronicle.finished.keys()].filter((step) => step.startsWith(`${name}:`));
  return members.length > 0 && !replay.step(name) ? members : [stepNamed(replay, name)];
}

function checkoutFor(options: PastOptions, home: string): Checkout | undefined {
  try {
    return checkoutOf(home, projectFileOf(options));
  } catch (error) {
    if (options.build === undefined) throw error;
    return undefined;
  }
}

async function followed(id: string, where: PastBuild, home: string): Promise<Chronicle> {
  const chronicle = new Chronicle(id);
  const { builds } = await openFarm(chooseFarm(where), home);
  const timer = setTimeout(() => stderr.write(`waiting for build ${id} to end\n`), 2000);
  try {
    for await (const events of builds.watch(id, 0, new AbortController().signal))
      for (const event of events) chronicle.note(event);
  } finally {
    clearTimeout(timer);
  }
  return chronicle;
}

/** With `--exec local`, this machine has its own builds' blobs, and the farm has those of others. */
export async function storesOf({ farm: url, exec }: PastBuild, home: string): Promise<Stores> {
  const local = openEmbeddedBackend(home);
  if (url === undefined) return local;
  const farm = (await import("../../backends/remote/index.ts")).connectToFarm(addressOf(url));
  if (exec === "farm") return farm;
  return {
    results: farm.results,
    blobs: {
      ...local.blobs,
      findMissing: async (digests) => farm.blobs.findMissing(await local.blobs.findMissing(digests)),
      async read(digests) {
        const own = await local.blobs.read(digests);
        const theirs = await farm.blobs.read(digests.filter((_, i) => !own[i]));
        return own.map((bytes) => bytes ?? theirs.shift());
      },
      readStream: async (digest) => (await local.blobs.readStream(digest)) ?? farm.blobs.readStream(digest),
    },
  };
}

import pLimit from "p-limit";
import type { Stores } from "../../core/action-cache.ts";
import type { PoolReport, ResultStore } from "../../core/backend.ts";
import type { BuildEvent, Builds, DashboardAddress, FarmAddress } from "../../core/builds.ts";
import type { Digest } from "../../core/digest.ts";
import { MissingBlobsError, type OutageError, UnknownBuildError } from "../../core/errors.ts";
import { toMessage } from "../../proto/messages.ts";
import { actionResultCodec } from "../../proto/services.ts";
import { RemoteBlobStore } from "./blobs.ts";
import { Channel, hasStatus, unlessNotFound } from "./channel.ts";

export interface RemoteFarm extends Stores {
  readonly builds: Builds;
  readonly url: string;
  /** Lists a build that runs on this machine. */
  report(record: Uint8Array): Promise<DashboardAddress | undefined>;
  close(): void;
}

/** Connects at the first call. */
export function connectToFarm(address: FarmAddress, onOutage?: (error: OutageError) => void): RemoteFarm {
  const channel = new Channel(address, onOutage);
  let mayShare: Promise<boolean> | undefined;
  return {
    mayShare: () =>
      (mayShare ??= channel
        .call("GetCapabilities", {})
        .then(({ cacheCapabilities }) => cacheCapabilities.actionCacheUpdateCapabilities.updateEnabled)),
    blobs: new RemoteBlobStore(channel),
    results: remoteResults(channel),
    builds: remoteBuilds(channel),
    url: address.url,
    async report(data) {
      const { json } = await channel.call("Report", { data });
      return (JSON.parse(json) as { dashboard?: DashboardAddress }).dashboard;
    },
    close: () => channel.close(),
  };
}

function remoteResults(channel: Channel): ResultStore {
  const limit = pLimit(64);
  const get = (action: Digest): Promise<Uint8Array | undefined> =>
    channel
      .call("GetActionResult", { actionDigest: toMessage(action) })
      .then(actionResultCodec.encode, unlessNotFound);
  return {
    get: (actions) => Promise.all(actions.map((action) => limit(get, action))),
    async put(action, result) {
      await channel.call("UpdateActionResult", {
        actionDigest: toMessage(action),
        actionResult: actionResultCodec.decode(result),
      });
    },
  };
}

function remoteBuilds(channel: Channel): Builds {
  return {
    async submit(request) {
      await channel.call("Submit", { json: JSON.stringify(request) }).catch((error: unknown) => {
        if (hasStatus(error, "FAILED_PRECONDITION")) throw new MissingBlobsError([request.graph]);
        // Ids are random, so a build that already exists is this call's own first try, whose answer was lost.
        if (!hasStatus(error, "ALREADY_EXISTS")) throw error;
      });
    },
    async *watch(id, skip, signal) {
      let pieces: Uint8Array[] = [];
      try {
        for await (const { data } of channel.stream("Watch", { id, skip }, signal)) {
          pieces.push(data);
          if (data.at(-1) !== 0x0a) continue;
          const lines = Buffer.concat(pieces).toString().split("\n").slice(0, -1);
          pieces = [];
          yield lines.flatMap((line) => JSON.parse(line) as BuildEvent[]);
        }
      } catch (error) {
        throw hasStatus(error, "NOT_FOUND") ? new UnknownBuildError(id) : error;
      }
    },
    async send(id, message) {
      await channel.call("Send", { id, json: JSON.stringify(message) }).catch((error: unknown) => {
        throw hasStatus(error, "NOT_FOUND") ? new UnknownBuildError(id) : error;
      });
    },
    find: (prefix) =>
      channel.call("Find", { json: JSON.stringify(prefix) }).then(
        ({ json }) => JSON.parse(json) as string[],
        // A farm of release 0.1.0 knows only whole ids.
        (error: Error) => (hasStatus(error, "UNIMPLEMENTED") ? [] : Promise.reject(error)),
      ),
    async survey(request) {
      const { json } = await channel.call("Survey", { json: JSON.stringify(request) });
      return JSON.parse(json) as PoolReport[];
    },
  };
}

import { once } from "node:events";
import { createServer, type Socket } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { type SocketCall, writeLine } from "../../client/embedded/calls.ts";
import type { Logger } from "../../core/backend.ts";
import { BUILD_ID, type Builds } from "../../core/builds.ts";
import {
  FarmError,
  lostBlobsIn,
  LostBuildError,
  messageOf,
  UnknownBuildError,
  UsageError,
} from "../../core/errors.ts";
import { linesOf } from "../../files/lines.ts";

export interface SocketServer {
  /** How long no call has been open, in milliseconds. */
  idleFor(): number;
  close(): Promise<void>;
}

const CLOSE_GRACE_MS = 2000;

/** Serves the embedded farm's clients on a socket. */
export async function listen(path: string, builds: Builds, logger: Logger): Promise<SocketServer> {
  const open = new Set<Socket>();
  let lastCall = Date.now();
  const server = createServer((socket) => {
    open.add(socket);
    socket.on("error", () => {}).once("close", () => open.delete(socket));
    void answer(socket, builds, logger).then((wasCalled) => {
      if (wasCalled) lastCall = Date.now();
      socket.destroySoon();
    });
  });
  await once(server.listen(path), "listening");
  return {
    idleFor: () => (open.size > 0 ? 0 : Date.now() - lastCall),
    async close() {
      const closed = new Promise((resolve) => server.close(resolve));
      await Promise.race([closed, sleep(CLOSE_GRACE_MS, undefined, { ref: false })]);
      for (const socket of open) socket.destroy();
    },
  };
}

/** Returns whether there was a call. A client may connect only to see whether the farm is there. */
async function answer(socket: Socket, builds: Builds, logger: Logger): Promise<boolean> {
  const lines = linesOf<SocketCall>(socket);
  const { value: call } = await lines.next().catch(() => ({ value: undefined }));
  await lines.return();
  if (!call) return false;
  try {
    await writeLine(socket, { value: (await perform(call, socket, builds)) ?? null });
  } catch (error) {
    if (!(error instanceof UsageError || error instanceof FarmError))
      logger.warn({ method: call.method, err: error }, "call failed");
    const isLost = lostBlobsIn(error) || error instanceof LostBuildError;
    const kind = error instanceof UsageError ? "usage" : isLost ? "lost" : "farm";
    await writeLine(socket, { error: messageOf(error), kind });
  }
  return true;
}

async function perform({ method, args }: SocketCall, socket: Socket, builds: Builds): Promise<unknown> {
  const [id] = args;
  if (typeof id === "string" && !BUILD_ID.test(id)) throw new UnknownBuildError(id.slice(0, 100));
  if (method !== "watch")
    return (builds[method] as (...all: readonly unknown[]) => Promise<unknown>)(...args);
  const gone = new AbortController();
  socket.once("close", () => gone.abort()).resume();
  for await (const events of builds.watch(...(args as [string, number]), gone.signal))
    await writeLine(socket, { events });
  return undefined;
}

import { once } from "node:events";
import * as net from "node:net";
import { startS3Proxy } from "../../../test/support/s3-proxy.ts";

export interface Proxy {
  /** The URL that was given, with the proxy's port. */
  readonly url: string;
  close(this: void): Promise<void>;
}

export interface S3Counter extends Proxy {
  /** The requests since the last call, by method and folder, such as `PUT cas`. */
  take(): Map<string, number>;
  /** The most requests since then of which each came after the one before had been answered. */
  roundTrips(): number;
}

async function listen(server: net.Server, target: string): Promise<Proxy> {
  const sockets = new Set<net.Socket>();
  server.on("connection", (socket) => sockets.add(socket.once("close", () => sockets.delete(socket))));
  await once(server.listen(0, "127.0.0.1"), "listening");
  return {
    url: target.replace(new URL(target).host, `127.0.0.1:${(server.address() as net.AddressInfo).port}`),
    async close() {
      for (const socket of sockets) socket.destroy();
      await once(server.close(), "close");
    },
  };
}

export async function countS3(url: string, delayMs: number): Promise<S3Counter> {
  const proxy = await startS3Proxy(url);
  let [counts, trips, lastTrip] = [new Map<string, number>(), 0, -Infinity];
  proxy.delayMs = delayMs;
  proxy.answer = ({ method, url: path = "" }) => {
    const folder = /\/v1\/(\w+)/.exec(decodeURIComponent(path).replace("prefix=", "/"))?.[1] ?? "bucket";
    const kind = `${path.includes("list-type=") ? "LIST" : method} ${folder}`;
    counts.set(kind, (counts.get(kind) ?? 0) + 1);
    // No build waits for the regular check of the bucket's identity.
    if (folder !== "identity" && performance.now() - lastTrip >= delayMs)
      [trips, lastTrip] = [trips + 1, performance.now()];
    return undefined;
  };
  const take = (): Map<string, number> => {
    const taken = new Map([...counts].sort());
    [counts, trips] = [new Map<string, number>(), 0];
    return taken;
  };
  return { url: proxy.url, close: async () => proxy.close(), take, roundTrips: () => trips };
}

/** Holds all data back for half of a round trip, each way. A connection first waits a whole one, as TCP's handshake would. */
export function delay(url: string, roundTripMs: number): Promise<Proxy> {
  const { hostname, port } = new URL(url);
  const later = (work: () => unknown): unknown =>
    roundTripMs === 0 ? work() : setTimeout(work, roundTripMs / 2);
  const forward = (from: net.Socket, to: net.Socket): void => {
    from.on("data", (chunk) => later(() => to.write(chunk))).on("close", () => later(() => to.end()));
  };
  const server = net.createServer({ noDelay: true }, (near) => {
    const far = net.connect({ host: hostname, port: Number(port), noDelay: true });
    // Either end may hang up on the other; "close" follows.
    for (const socket of [near, far]) socket.on("error", () => {});
    setTimeout(() => [forward(near, far), forward(far, near)], roundTripMs);
  });
  return listen(server, url);
}

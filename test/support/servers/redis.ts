import { once } from "node:events";
import { connect } from "node:net";
import { tmpdir } from "node:os";
import { startContainer, usesDocker } from "./docker.ts";
import { findRedis } from "./install.ts";
import { freePort, launch, type Server } from "./process.ts";

const IMAGE = "redis:7.4.6-alpine";

async function answers(url: string): Promise<boolean> {
  const { hostname, port } = new URL(url);
  const socket = connect(Number(port), hostname);
  try {
    socket.write("PING\r\n");
    const [reply] = await once(socket, "data", { signal: AbortSignal.timeout(1000) });
    return /^(\+PONG|-NOAUTH)/.test(String(reply));
  } finally {
    socket.destroy();
  }
}

/**
 * An empty Redis that keeps nothing on disk. Give the `port` of a stopped one to restart it.
 * The URL does not include the `password`.
 */
export async function startRedis(options: { port?: number; password?: string } = {}): Promise<Server> {
  const settings = ["--save", "", "--maxmemory-policy", "noeviction"];
  if (options.password) settings.push("--requirepass", options.password);
  if (await usesDocker()) {
    return startContainer({
      image: IMAGE,
      command: ["redis-server", ...settings],
      scheme: "redis",
      port: 6379,
      hostPort: options.port,
      ready: answers,
    });
  }
  const program = await findRedis();
  const port = options.port ?? (await freePort());
  const url = `redis://127.0.0.1:${port}`;
  const args = [
    "--bind",
    "127.0.0.1",
    "--port",
    String(port),
    "--dbfilename",
    `bygg-${port}.rdb`,
    ...settings,
  ];
  return { url, ...(await launch({ ...program, args, cwd: tmpdir(), ready: () => answers(url) })) };
}

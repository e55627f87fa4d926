import { spawn } from "node:child_process";
import { once } from "node:events";
import * as fs from "node:fs";
import { delimiter, dirname, join } from "node:path";
import { onTestFinished } from "vitest";
import { BYGG, temporaryFolder } from "../../support/cli.ts";
import { findRedis } from "../../support/servers/install.ts";
import { freePorts, waitUntilReady } from "../../support/servers/process.ts";
import { run, tool } from "./tools.ts";

export interface Container {
  readonly argv: readonly string[];
  readonly env: Readonly<Record<string, string>>;
  readonly ports: readonly number[];
  /** The container whose network it shares. */
  readonly beside?: { port(inside: number): number };
  /** Each mounted folder, with its files. */
  readonly folders: Readonly<Record<string, Record<string, string>>>;
}

export type Instance = Awaited<ReturnType<Machine["start"]>>;

/** Runs containers' commands as processes. It changes only their hosts, ports, addresses and folders. */
export class Machine {
  private readonly names = new Map<string, number>();

  /** From now on, this HOST:PORT means that port on loopback. */
  name(address: string, port: number): void {
    this.names.set(address, port);
  }

  /** Throws for an address that nothing here has, so that no process is sent elsewhere. */
  resolve(text: string): string {
    return text.replace(/(?<=:\/\/)[^/]+/, (address) => {
      if (!this.names.has(address)) throw new Error(`nothing is at ${address}`);
      return `127.0.0.1:${this.names.get(address)}`;
    });
  }

  async start(container: Container) {
    const root = temporaryFolder();
    const free = await freePorts(container.ports.length);
    const port = (inside: number): number => {
      if (!container.ports.includes(inside)) throw new Error(`the container has no port ${inside}`);
      return container.beside?.port(inside) ?? free[container.ports.indexOf(inside)]!;
    };
    for (const [folder, files] of Object.entries(container.folders)) {
      fs.mkdirSync(root + folder, { recursive: true });
      for (const [name, text] of Object.entries(files)) fs.writeFileSync(join(root, folder, name), text);
    }
    const localise = (text: string): string => {
      if (/:\/\/(?!127\.0\.0\.1)/.test(text)) return this.resolve(text);
      const [, flag, path] = /^(-[\w.-]+=|)(\/.*)/.exec(text) ?? [];
      if (path && Object.keys(container.folders).some((folder) => `${path}/`.startsWith(`${folder}/`)))
        return flag + root + path;
      return text
        .replace("0.0.0.0", "127.0.0.1")
        .replace(/\b\d{4}\b/g, (digits) => (container.ports.includes(+digits) ? `${port(+digits)}` : digits));
    };

    const env = {
      ...(await programsIn(join(root, "bin"))),
      HOME: temporaryFolder(),
      ...Object.fromEntries(Object.entries(container.env).map(([name, value]) => [name, localise(value)])),
    };
    const [program, ...args] = container.argv.map(localise);
    const child = spawn(program!, program === "weed" ? [...args, ...(await innerPorts())] : args, {
      cwd: root,
      env,
    });
    let output = "";
    for (const stream of [child.stdout, child.stderr]) stream.on("data", (chunk) => (output += chunk));
    const exited = once(child, "exit").then(([code]) => code as number | null);
    const isRunning = () => child.exitCode === null && child.signalCode === null;
    onTestFinished(async ({ task }) => {
      if (task.result?.state === "fail")
        console.log(`${container.argv.slice(0, 4).join(" ")}:\n${output.slice(-3000)}`);
      if (!isRunning()) return;
      // tini gives its child a process group of its own, and cannot pass SIGKILL on.
      const children =
        program === "tini" ? fs.readFileSync(`/proc/${child.pid}/task/${child.pid}/children`, "utf8") : "";
      process.kill(parseInt(children) || child.pid!, "SIGKILL");
      await exited;
    });

    return {
      port,
      exited,
      exitCode: () => child.exitCode,
      output: () => output,
      terminate: () => child.kill("SIGTERM"),
      /** As `kubectl exec` and `docker compose exec` do. */
      async exec(argv: readonly string[]): Promise<string> {
        return (await run(argv[0]!, argv.slice(1).map(localise), { env })).stdout.trim();
      },
      until(ready: () => Promise<boolean>): Promise<void> {
        return waitUntilReady(program!, ready, () => (isRunning() ? undefined : output));
      },
    };
  }
}

/** The programs that the images have on their PATH. */
async function programsIn(bin: string): Promise<NodeJS.ProcessEnv> {
  const redis = await findRedis();
  const programs = {
    bygg: BYGG,
    node: process.execPath,
    tini: await tool("tini"),
    weed: await tool("weed"),
    "redis-server": redis.command,
    "redis-cli": join(dirname(redis.command), "redis-cli"),
  };
  fs.mkdirSync(bin);
  for (const [name, path] of Object.entries(programs)) fs.symlinkSync(path, join(bin, name));
  return { ...redis.env, PATH: [bin, process.env.PATH].join(delimiter) };
}

/** Moves the ports that SeaweedFS keeps to itself in a container. It names sockets in /tmp after them. */
async function innerPorts(): Promise<string[]> {
  const flags = ["master", "volume", "filer"].flatMap((part) => [`${part}.port`, `${part}.port.grpc`]);
  const ports = await freePorts(flags.length + 1);
  const sockets = temporaryFolder();
  onTestFinished(() => {
    for (const port of ports)
      for (const part of ["master", "volume", "filer", "s3"])
        fs.rmSync(`/tmp/seaweedfs-${part}-grpc-${port}.sock`, { force: true });
  });
  return [
    ...[...flags, "s3.port.grpc"].map((flag, i) => `-${flag}=${ports[i]}`),
    ...["filer", "s3"].map((part) => `-${part}.localSocket=${sockets}/${part}`),
  ];
}

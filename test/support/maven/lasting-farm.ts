import { spawn } from "node:child_process";
import { once } from "node:events";
import { BYGG } from "../cli.ts";
import { DistributedFarm, logged } from "../farm.ts";
import { newFolder, removeFolder, variablesOf } from "./tools.ts";

export interface LastingFarm {
  url: string;
  close(): Promise<void>;
}

/** A scheduler and a sandboxed worker on Redis and S3, which serve many tests. */
export async function startLastingFarm(): Promise<LastingFarm> {
  const { flags, storage } = await DistributedFarm.create();
  const stops: (() => Promise<void>)[] = [];
  const close = async () => {
    for (const stop of stops) await stop();
  };

  function start(ready: string, ...args: string[]) {
    const home = newFolder();
    const env = variablesOf(home, { ...storage.env });
    const child = spawn(process.execPath, [BYGG, ...args, ...flags], { cwd: home, env });
    let output = "";
    for (const stream of [child.stdout, child.stderr]) stream.on("data", (text) => (output += text));
    const done = once(child, "close").then(([code]) => ({ code, output, stdout: "", stderr: "" }));
    stops.unshift(async () => {
      child.kill("SIGKILL");
      await done;
      removeFolder(home);
    });
    return logged({ child, done, outputSoFar: () => output }, ready);
  }

  try {
    const { port } = await start("farm ready", "serve", "--port", "0", "--http-port", "0");
    await start("worker ready", "worker", "--name", "sandboxed", "--sandbox", "on");
    return { url: `grpc://127.0.0.1:${port}`, close };
  } catch (error) {
    await close();
    throw error;
  }
}

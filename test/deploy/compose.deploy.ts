import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { eventually, REPOSITORY, temporaryFolder } from "../support/cli.ts";
import type { Manifest } from "./support/chart.ts";
import { imageOf } from "./support/image.ts";
import { type Instance, Machine } from "./support/machine.ts";
import { run, SEAWEEDFS_VERSION, tool } from "./support/tools.ts";
import { scrape, steps, tokenCommandIn } from "./support/work.ts";

const FILE = join(REPOSITORY, "docker-compose.yml");
const PORTS = {
  redis: [6379],
  seaweedfs: [8333, 8334],
  "s3-port": [8333, 8334],
  scheduler: [8980, 8981, 9464],
  worker: [9464],
};

async function servicesOf(file: string, variables = {}): Promise<Record<string, Manifest>> {
  const args = ["--file", file, "--env-file", "/dev/null", "config", "--format", "json"];
  const env = { HOME: temporaryFolder(), ...variables };
  return JSON.parse((await run(await tool("docker-compose"), args, { env })).stdout).services;
}

test("only the scheduler is published, on loopback, so workers can be scaled", async () => {
  const services = await servicesOf(FILE);
  const published = Object.entries(services).flatMap(([name, { ports = [] }]) =>
    ports.map(({ host_ip, target }) => `${name} ${host_ip}:${target}`),
  );
  expect(published).toEqual(["scheduler 127.0.0.1:8980", "scheduler 127.0.0.1:8981"]);
  expect(services.seaweedfs.command.join(" ")).not.toContain("0.0.0.0");
  expect(services["s3-port"].network_mode).toBe("service:seaweedfs");
  expect(services.seaweedfs.image).toMatch(`:${SEAWEEDFS_VERSION}`);
});

test("Compose refuses a misspelt key", async () => {
  const spoiled = join(temporaryFolder(), "docker-compose.yml");
  writeFileSync(spoiled, readFileSync(FILE, "utf8").replace("stop_grace_period", "stop_grace"));
  await expect(servicesOf(spoiled)).rejects.toThrow("stop_grace");
});

test("the services become healthy, and a build waits for workers and outlives their drain", async () => {
  const services = await servicesOf(FILE, {
    WORKER_SLOTS: "1",
    REDIS_PASSWORD: "p@ss/word",
    S3_SECRET: "other",
  });
  const machine = new Machine();
  async function up(name: keyof typeof PORTS, beside?: Instance) {
    const { build, entrypoint, command, environment, volumes = [], healthcheck } = services[name];
    const image = build && imageOf(build.target);
    const folders = [...volumes.map(({ target }) => target), ...(image ? [image.env.BYGG_HOME] : [])];
    const instance = await machine.start({
      argv: [...(entrypoint ?? image?.entrypoint ?? []), ...command],
      env: { ...image?.env, ...environment },
      ports: PORTS[name],
      beside,
      folders: Object.fromEntries(folders.map((folder) => [folder, {}])),
    });
    const [form, ...check] = healthcheck.test;
    await instance.until(() =>
      instance.exec(form === "CMD" ? check : ["sh", "-c", ...check]).then(() => true),
    );
    for (const port of PORTS[name]) machine.name(`${name}:${port}`, instance.port(port));
    return instance;
  }

  await Promise.all([up("redis"), up("seaweedfs").then((seaweedfs) => up("s3-port", seaweedfs))]);
  const scheduler = await up("scheduler");
  const BYGG_FARM = machine.resolve("grpc://scheduler:8980");
  expect((await steps(1, 0, { BYGG_FARM }).bygg("build")).output).toContain("BYGG_TOKEN");
  const BYGG_TOKEN = await scheduler.exec(tokenCommandIn(readFileSync(FILE, "utf8")));
  const project = steps(2, 10, { BYGG_FARM, BYGG_TOKEN });
  const build = project.startBuild();
  await eventually(() => expect(build.outputSoFar()).toMatch(/waiting/i));

  const workers = await Promise.all([up("worker"), up("worker")]);
  for (const worker of workers) {
    await eventually(async () => expect(await scrape(worker.port(9464))).toMatch(/^bygg_worker_busy 1$/m));
    worker.terminate();
  }
  expect(await Promise.all(workers.map(({ exited }) => exited))).toEqual([0, 0]);
  expect((await build.done).ran).toEqual(["step0", "step1"]);
  expect(project.read("out1")).toBe("bygg\n");
});

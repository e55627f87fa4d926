import * as fs from "node:fs";
import { join } from "node:path";
import { Redis } from "ioredis";
import { expect, it, onTestFinished } from "vitest";
import { temporaryFolder, User } from "../support/cli.ts";
import { DistributedFarm, newToken, serve } from "../support/farm.ts";
import { freePort, startRedis } from "../support/servers/index.ts";

async function doctor(env: NodeJS.ProcessEnv, ...flags: string[]) {
  const { code, stdout } = await new User(env).start(["doctor", "--json", ...flags]).done;
  const { checks } = JSON.parse(stdout) as { checks: { name: string; status: string; fix?: string }[] };
  for (const { status, fix } of checks) expect(fix === undefined).toBe(status === "ok");
  return { code, ...Object.fromEntries(checks.map(({ name, ...rest }) => [name, rest])) };
}

const saying = (status: string, fix: string) => ({ status, fix: expect.stringContaining(fix) });
const OK = { status: "ok" };

it("finds a sound machine sound", async () => {
  const { code, stdout } = await new User().start(["doctor"]).done;
  expect(stdout.split("\n", 5).map((line) => line.split(/ +/, 2).join(" "))).toEqual(
    ["home", "jdk", "sandbox", "strace", "farm"].map((name) => `ok ${name}`),
  );
  expect(code).toBe(0);
});

it("says how to mend the JDK, the home, the sandbox and strace", async () => {
  const dir = temporaryFolder();
  const bwrap = "#!/bin/sh\necho 'bwrap: No permissions to create new namespace' >&2; exit 1\n";
  fs.writeFileSync(join(dir, "bwrap"), bwrap, { mode: 0o755 });
  fs.writeFileSync(join(dir, "strace"), "#!/bin/sh\nexit 1\n", { mode: 0o755 });
  expect(await doctor({ JAVA_HOME: dir, PATH: dir, BYGG_HOME: join(dir, "bwrap/home") })).toMatchObject({
    code: 1,
    jdk: saying("failed", "set JAVA_HOME"),
    home: saying("failed", "set BYGG_HOME"),
    sandbox: saying("warning", "user namespaces"),
    strace: saying("warning", "allow ptrace"),
  });
});

it("tells a farm that is absent from a token that is wrong or weak", async () => {
  const admin = new User();
  const [reads, builds] = [await newToken(admin, "a", "read"), await newToken(admin, "b", "execute")];
  const { url } = await serve(["--auth", "on"], {}, admin);
  expect(
    await Promise.all([
      doctor({}, "--farm", `grpc://127.0.0.1:${await freePort()}`),
      doctor({ BYGG_FARM: url, BYGG_TOKEN: "wrong" }),
      doctor({ BYGG_FARM: url, BYGG_TOKEN: reads }),
      doctor({ BYGG_FARM: url, BYGG_TOKEN: builds }),
    ]),
  ).toMatchObject([
    { code: 4, farm: saying("failed", "check that it is running") },
    { code: 4, farm: saying("failed", "BYGG_TOKEN") },
    { code: 0, farm: saying("warning", "--exec local") },
    { code: 0, farm: OK, pool: OK },
  ]);
});

it("finds a Redis that would drop work, and a bucket that refuses", async () => {
  const server = await startRedis();
  onTestFinished(() => server.stop());
  const farm = await DistributedFarm.create({ redisUrl: server.url });
  const { url } = await farm.scheduler();
  expect(await doctor(farm.storage.env, ...farm.flags, "--farm", url)).toMatchObject({
    code: 0,
    redis: OK,
    "redis-policy": OK,
    bucket: OK,
    pool: saying("warning", "bygg worker"),
  });

  const redis = new Redis(server.url);
  await redis.config("SET", "maxmemory-policy", "allkeys-lru").finally(() => redis.disconnect());
  expect(await doctor({ ...farm.storage.env, AWS_SECRET_ACCESS_KEY: "wrong" }, ...farm.flags)).toMatchObject({
    code: 4,
    "redis-policy": saying("failed", "noeviction"),
    bucket: { status: "failed" },
  });
});

import { execFile } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { describe, expect, it, onTestFinished } from "vitest";
import { eventually, jsonProject, temporaryFolder, User } from "../support/cli.ts";
import { DistributedFarm, serve, userOf } from "../support/farm.ts";
import { Gate, STEERABLE } from "../support/gate.ts";
import { startAwsMock, temporaryKeys } from "../support/servers/aws.ts";
import {
  makeCertificate,
  type RedisGroup,
  startCluster,
  startLoneRedis,
  startS3,
  startSentinel,
} from "../support/servers/index.ts";
import { storageOn } from "../support/servers/start.ts";

const options = { timeout: 300_000 };
const [password, sentinelPassword] = ["data-s3cret", "sentinel-s3cret"];
const STARTERS = { single: startLoneRedis, Sentinel: startSentinel, Cluster: startCluster };
type Kind = keyof typeof STARTERS;

/** Redis and S3, both behind TLS and passwords. Redis's certificate lacks the address that its servers announce. */
async function startSecured(kind: Kind) {
  const tls = await makeCertificate(temporaryFolder(), "DNS:localhost");
  const redis = await STARTERS[kind]({ password, sentinelPassword, tls, replicas: true });
  onTestFinished(redis.stop);
  const rights = "~bygg:* &bygg:* +@all -@dangerous +info".split(" ");
  for (const node of redis.nodes) await node.call("ACL", "SETUSER", "bygg", "on", `>${password}`, ...rights);
  const s3 = await startS3({ tls });
  onTestFinished(s3.stop);
  const named = (url: string) => url.replaceAll("127.0.0.1", "localhost");
  const env = {
    ...s3.env,
    BYGG_REDIS_USERNAME: "bygg",
    BYGG_REDIS_PASSWORD: password,
    BYGG_REDIS_SENTINEL_PASSWORD: sentinelPassword,
    NODE_EXTRA_CA_CERTS: tls.ca,
  };
  return { redis, addresses: { redisUrl: named(redis.url), s3Endpoint: named(s3.url), env } };
}

it.each(["single", "Sentinel", "Cluster"] as const)(
  "the contract holds on %s with TLS",
  options,
  async (kind) => {
    const { addresses } = await startSecured(kind);
    const files = ["contract", "distributed/crashes", "distributed/fence"].map(
      (name) => `test/backends/${name}`,
    );
    const env = {
      ...process.env,
      BYGG_LONG_TESTS: "",
      BYGG_TEST_ADDRESSES: JSON.stringify(addresses),
      NODE_EXTRA_CA_CERTS: addresses.env.NODE_EXTRA_CA_CERTS,
    };
    const args = ["node_modules/vitest/vitest.mjs", "run", ...files, "-t", "^(?!.*embedded)"];
    const { code, stdout, stderr } = await promisify(execFile)(process.execPath, args, { env }).catch(
      (error) => error,
    );
    expect(code, stdout + stderr).toBeUndefined();
  },
);

it("a server whose certificate is not trusted is refused, with the remedy", options, async () => {
  const { addresses } = await startSecured("single");
  const { redisUrl, s3Url, env } = storageOn(addresses);
  const plain = await startLoneRedis();
  onTestFinished(plain.stop);
  const untrusting = { ...env, NODE_EXTRA_CA_CERTS: undefined };
  for (const [redis, variables, words] of [
    [redisUrl, untrusting, /Redis at .*set NODE_EXTRA_CA_CERTS/],
    [plain.url, untrusting, /S3 at .*set NODE_EXTRA_CA_CERTS/],
    [redisUrl.replace("localhost", "127.0.0.1"), env, /Redis at .*as its certificate does/],
    [redisUrl.replace("rediss", "redis"), env, /does not need TLS/],
  ] as const) {
    const user = new User({
      ...variables,
      ...(redis === plain.url && { BYGG_REDIS_USERNAME: "", BYGG_REDIS_PASSWORD: "" }),
    });
    const { code, output } = await user.start(["token", "list", "--redis", redis, "--s3", s3Url]).done;
    expect([code === 0, output]).toEqual([false, expect.stringMatching(words)]);
  }
});

it("reaches the nodes of a cluster that announce no host", options, async () => {
  const redis = await startCluster();
  onTestFinished(redis.stop);
  for (const node of redis.nodes)
    await node.call("CONFIG", "SET", "cluster-preferred-endpoint-type", "unknown-endpoint");
  const farm = await DistributedFarm.create({ redisUrl: redis.url });
  const p = jsonProject(
    { t: { run: "echo 1 > a", outputs: ["a"] } },
    {},
    userOf(await farm.scheduler("--slots", "1")),
  );
  expect((await p.build()).ran).toEqual(["t"]);
});

it("the program builds with a web identity, and logs only JSON", options, async () => {
  const { storage } = await DistributedFarm.create();
  const aws = await startAwsMock(await temporaryKeys(storage));
  onTestFinished(aws.close);
  const token = join(temporaryFolder(), "token");
  writeFileSync(token, "s3cret");
  const served = await serve(["--slots", "1", "--redis", storage.redisUrl, "--s3", storage.s3Url], {
    HOME: temporaryFolder(),
    AWS_ENDPOINT_URL_STS: aws.url,
    AWS_WEB_IDENTITY_TOKEN_FILE: token,
    AWS_ROLE_ARN: "arn:aws:iam::123456789012:role/farm",
  });
  const p = jsonProject({ t: { run: "echo 1 > a", outputs: ["a"] } }, {}, userOf(served));
  await p.build();
  expect([p.read("a"), aws.proofs]).toEqual(["1\n", ["s3cret"]]);
  expect(served.outputSoFar()).not.toMatch(/s3cret|^[^{\n]/m);
});

describe("a build ends with the right outputs", options, () => {
  const WIDTH = 30;
  const names = Array.from({ length: WIDTH }, (_, i) => `t${i}`);

  /** The harm is done while one step is held and the others keep the queue busy. */
  async function buildThrough(kind: Kind, harm: (redis: RedisGroup) => Promise<unknown>) {
    const { redis, addresses } = await startSecured(kind);
    const [farm, gate] = [await DistributedFarm.create(storageOn(addresses)), new Gate()];
    const flags = ["--slots", "2", ...STEERABLE];
    const servers = await Promise.all([farm.scheduler(), farm.worker("a", flags), farm.worker("b", flags)]);
    const targets = {
      held: { run: `${gate.wait("held")}; env > env; echo held > held`, outputs: ["held", "env"] },
      ...Object.fromEntries(
        names.map((name) => [
          name,
          { run: `${gate.note(name)}; sleep 0.3; echo ${name} > ${name}`, outputs: [name] },
        ]),
      ),
      all: { run: `cat held ${names.join(" ")} > all`, inputs: ["held", ...names], outputs: ["all"] },
    };
    const p = jsonProject(targets, {}, userOf(servers[0]));
    const build = p.startBuild("all", "held");
    await gate.reached("held");
    await eventually(() => expect(gate.runs().length).toBeGreaterThan(5));
    await harm(redis);
    gate.open("held");
    const { code, stderr } = await build.done;
    const logs = () => stderr + servers.map((server) => server.outputSoFar()).join("");
    const expected = ["held", ...names, ""].join("\n");
    expect(code, logs()).toBe(0);
    expect(p.read("all")).toBe(expected);

    const runs = gate.runs().length;
    const other = jsonProject(
      { ...targets, fresh: { run: "cp all fresh", inputs: ["all"], outputs: ["fresh"] } },
      {},
      userOf(servers[0]),
    );
    await other.build("fresh");
    expect([other.read("fresh"), gate.runs().length]).toEqual([expected, runs]);
    expect(servers.map(({ child }) => child.exitCode)).toEqual([null, null, null]);
    expect(logs() + p.read("env")).not.toMatch(/s3cret|Unhandled/);
  }

  const strike = (key: string, how: "stop" | "freeze") => async (redis: RedisGroup) => {
    const { primary } = await redis.holdersOf(key);
    await primary[how]();
    await eventually(async () => expect((await redis.holdersOf(key)).primary).not.toBe(primary));
  };

  it("on a single Redis with TLS", () => buildThrough("single", async () => {}));

  it("when Sentinel replaces a killed primary, with one sentinel gone", () =>
    buildThrough("Sentinel", async (redis) => {
      await redis.sentinels[0]!.stop();
      await strike("", "stop")(redis);
    }));

  it("when Sentinel replaces a frozen primary", () => buildThrough("Sentinel", strike("", "freeze")));

  it("when a cluster replaces the killed primary of the index", () =>
    buildThrough("Cluster", strike("{blobs}", "stop")));

  it("when a cluster replaces the frozen primary of the queue", () =>
    buildThrough("Cluster", strike("{default}", "freeze")));

  it("when each primary of a cluster hands over to its replica", () =>
    buildThrough("Cluster", async ({ nodes }) => {
      for (const replica of nodes.slice(3)) {
        await replica.call("CLUSTER", "FAILOVER");
        await eventually(async () => expect(await replica.call("INFO")).toContain("role:master"));
      }
    }));
});

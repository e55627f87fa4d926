import { randomUUID } from "node:crypto";
import type { Logger } from "../../../core/backend.ts";
import { FarmError } from "../../../core/errors.ts";
import type { Finding } from "../../../core/finding.ts";
import { within } from "../../../core/timers.ts";
import { nameOf, parseRedisUrl, type RedisAddress } from "./address.ts";
import { fieldOf, primariesOf, type Primary, reachRedis } from "./discovery.ts";
import { redisFailure } from "./failure.ts";

const DIAGNOSIS_MS = 9000;
const PROBE = `redis.call("SET", KEYS[1], "") redis.call("DEL", KEYS[1]) redis.call("PUBLISH", KEYS[1], "")`;
const QUIET: Logger = { debug() {}, info() {}, warn() {}, error() {} };

export async function diagnoseRedis(url: string, env: NodeJS.ProcessEnv): Promise<Finding[]> {
  const given = parseRedisUrl(url, env);
  const reaching = reachRedis(given, QUIET);
  const diagnose = async (): Promise<Finding[]> => {
    const reached = await reaching;
    const primaries = (await primariesOf(reached)).map((primary) => {
      if (primary instanceof FarmError) throw primary;
      return primary;
    });
    const server = describe(reached.address, reached.info, primaries);
    // A server that is full, or a user with too few rights, answers all the questions above.
    if (server.status === "ok")
      await reached.client.eval(PROBE, 1, `bygg:doctor:${randomUUID()}`).catch((error: unknown) => {
        throw redisFailure(reached.address, error);
      });
    return [server, judgePolicy(reached.address, primaries)];
  };
  try {
    const message = `Redis at ${given.label} gave no answer in time; check that all of its servers are up`;
    return await within(DIAGNOSIS_MS, diagnose(), message);
  } finally {
    reaching.then(({ client }) => client.disconnect()).catch(() => undefined);
  }
}

function describe({ label, topology }: RedisAddress, info: string, primaries: readonly Primary[]): Finding {
  const versions = new Set(primaries.map(({ version }) => version ?? "of unknown version"));
  const server = `Redis ${[...versions].join(" and ")} at ${label}`;
  if (topology === "single" && fieldOf(info, "role") === "slave") {
    const fix = "name its primary in the Redis URL, or its sentinels with redis+sentinel://";
    return { name: "redis", status: "failed", message: `${server} is a replica`, fix };
  }
  const shape = {
    single: "a single server",
    sentinel: `through Sentinel, with its primary at ${nameOf(primaries[0]!)}`,
    cluster: `a cluster of ${primaries.length} ${primaries.length === 1 ? "primary" : "primaries"}`,
  }[topology];
  return { name: "redis", status: "ok", message: `${server}, ${shape}` };
}

function judgePolicy({ secure, username }: RedisAddress, primaries: readonly Primary[]): Finding {
  const name = "redis-policy";
  const wrong = primaries.filter(({ policy }) => policy !== undefined && policy !== "noeviction");
  if (wrong.length > 0) {
    const flags = `${secure ? " --tls" : ""}${username ? ` --user ${username}` : ""}`;
    const commands = wrong.map(
      ({ host, port }) => `redis-cli -h ${host} -p ${port}${flags} CONFIG SET maxmemory-policy noeviction`,
    );
    const policies = wrong.map((primary) => `${primary.policy} on ${nameOf(primary)}`).join(", ");
    return {
      name,
      status: "failed",
      message: `maxmemory-policy is ${policies}, so Redis may drop queued work`,
      fix: `run ${commands.join(" && ")}, and set the same in the configuration of each server and replica`,
    };
  }
  if (primaries.some(({ policy }) => policy === undefined)) {
    const fix = "make sure in the server's own settings that it is noeviction";
    return { name, status: "warning", message: "Redis does not tell its maxmemory-policy", fix };
  }
  return { name, status: "ok", message: "maxmemory-policy is noeviction" };
}

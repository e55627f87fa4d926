import pino from "pino";
import { openDistributedBackend } from "../../../backends/distributed/index.ts";
import { DEFAULT_POOL } from "../../../core/platform.ts";

/* A process that takes tasks as `bygg worker` does, and does nothing about them. */

const SLOTS = 256;
const { env } = process;
const logger = pino();
const { queue, pools } = await openDistributedBackend({
  redisUrl: env.BYGG_REDIS ?? "",
  s3Url: env.BYGG_S3 ?? "",
  env,
  logger,
});
const member = { pool: DEFAULT_POOL, worker: "idle" };
const result = { outputs: [], exitCode: 0, worker: member.worker };
await queue.consume({ ...member, slots: SLOTS, run: async () => ({ kind: "ok", cached: false, result }) });
await pools.join({
  ...member,
  report: async (probes) => ({
    properties: { OSFamily: "linux", ISA: "x86-64" },
    programs: Object.fromEntries(probes.map((probe) => [probe, member.worker])),
  }),
});
logger.info("worker ready");

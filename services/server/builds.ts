import * as z from "zod/mini";
import type { User } from "../../core/access.ts";
import {
  BUILD_ID,
  type BuildMessage,
  type BuildRequest,
  type DashboardAddress,
  type LocalResult,
  type SurveyRequest,
} from "../../core/builds.ts";
import { digest } from "../../core/graph/decode.ts";
import { decodeJson } from "../../core/schema.ts";
import type { TenantHistory } from "../history/history.ts";
import { buildOrigin, hostName, projectName, takeReport } from "../history/reported-builds.ts";
import type { Scheduler } from "../scheduler/scheduler.ts";
import type { Handlers } from "./grpc.ts";

const optionalText = z.optional(z.string());
const path = z.string();
const mode = z.optional(z.int().check(z.gte(0), z.lte(0o777)));
const MOST_PROBES = 1000;

const result = z.object({
  outputs: z.array(
    z.discriminatedUnion("kind", [
      z.object({ kind: z.literal("file"), path, digest, executable: z.boolean(), mode }),
      z.object({ kind: z.literal("directory"), path, tree: digest }),
      z.object({ kind: z.literal("symlink"), path, target: z.string() }),
    ]),
  ),
  exitCode: z.int(),
  stdout: z.optional(digest),
  worker: z.string(),
});

const failure = z.discriminatedUnion("kind", [
  z.object({ kind: z.literal("exit"), code: z.int(), signal: optionalText }),
  z.object({ kind: z.literal("timeout"), seconds: z.number() }),
  z.object({ kind: z.literal("step"), message: z.string() }),
  z.object({ kind: z.literal("farm"), message: z.string() }),
]);

const localResult = {
  target: z.string(),
  outcome: z.discriminatedUnion("kind", [
    z.object({ kind: z.literal("ok"), result, cached: z.literal(false) }),
    z.object({ kind: z.literal("failed"), failure, result: z.optional(result) }),
  ]) satisfies z.ZodMiniType<LocalResult["outcome"]>,
};

const caller = z.optional(
  z.object({
    environment: z.object({ PATH: optionalText, JAVA_HOME: optionalText }),
    cache: z.optional(z.object({ url: z.string(), token: optionalText })),
    repositories: z.optional(
      z.object({
        settings: optionalText,
        globalSettings: optionalText,
        offline: z.boolean(),
        own: z.array(z.string()),
        properties: z.record(z.string(), z.string()),
        env: z.record(z.string(), z.string()),
      }),
    ),
  }),
);

const earlierRun = z.object({
  target: z.string(),
  ms: z.number(),
  action: z.optional(digest),
  result: z.optional(result),
});

const buildRequest: z.ZodMiniType<BuildRequest> = z.object({
  id: z.string().check(z.regex(BUILD_ID)),
  project: projectName,
  graph: digest,
  keepGoing: z.boolean(),
  force: z.boolean(),
  twice: z.optional(z.boolean()),
  audits: z.optional(z.boolean()),
  liveOutput: z.optional(z.boolean()),
  plannedFor: z.optional(z.string().check(z.maxLength(255))),
  host: hostName,
  origin: z.optional(buildOrigin),
  jobs: z.optional(z.int().check(z.gte(1))),
  ran: z.array(z.object(localResult)),
  earlier: z.optional(z.array(earlierRun)),
  caller,
});

const buildMessage: z.ZodMiniType<BuildMessage> = z.discriminatedUnion("type", [
  z.object({ type: z.literal("cancel") }),
  z.object({ type: z.literal("heartbeat") }),
  z.object({ type: z.literal("ran"), ...localResult }),
]);

const surveyRequest: z.ZodMiniType<SurveyRequest> = z.object({
  probes: z.array(z.string()).check(z.maxLength(MOST_PROBES)),
  caller,
});

const PIECE_BYTES = 1 << 20;

export function buildsHandlers(
  builds: Scheduler,
  user: User,
  history: TenantHistory,
  dashboard: () => DashboardAddress | undefined,
): Pick<Handlers, "Submit" | "Watch" | "Send" | "Survey" | "Find" | "Report"> {
  return {
    async Submit({ json }) {
      await builds.submit(decodeJson(buildRequest, json, "the request"), user);
      return {};
    },
    async *Watch({ id, skip }, signal) {
      for await (const events of builds.watch(id, Math.max(0, skip), signal, user)) {
        const line = Buffer.from(`${JSON.stringify(events)}\n`);
        for (let at = 0; at < line.length; at += PIECE_BYTES)
          yield { data: line.subarray(at, at + PIECE_BYTES) };
      }
    },
    async Send({ id, json }) {
      await builds.send(id, decodeJson(buildMessage, json, "the message"), user);
      return {};
    },
    async Find({ json }) {
      return { json: JSON.stringify(await builds.find(decodeJson(z.string(), json, "the id"), user)) };
    },
    async Report({ data }) {
      await takeReport(history, data, user);
      return { json: JSON.stringify({ dashboard: dashboard() }) };
    },
    async Survey({ json }) {
      return { json: JSON.stringify(await builds.survey(decodeJson(surveyRequest, json, "the request"))) };
    },
  };
}

import * as z from "zod/mini";
import type { User } from "../../core/access.ts";
import { BUILD_ID, type BuildEvent } from "../../core/builds.ts";
import { TakenIdError, UsageError } from "../../core/errors.ts";
import { digest } from "../../core/graph/decode.ts";
import { BuildState } from "../../core/insight/build-state.ts";
import { type BuildOrigin, LONGEST_ORIGIN_TEXT, webLinkOf } from "../../core/origin.ts";
import { reportIn } from "../../core/report.ts";
import { decodeJson } from "../../core/schema.ts";
import type { Json } from "../../core/step.ts";
import type { TenantHistory } from "./history.ts";
import { unpack } from "./packing.ts";

/* Takes in the builds that run on their users' machines. All of a tenant see what is sent, so it is checked first. */

const MOST_SKEW_MS = 24 * 3600_000;

const [text, flag] = [z.string(), z.optional(z.boolean())];
const optionalText = z.optional(text);
const amount = z.number().check(z.gte(0), z.lte(Number.MAX_SAFE_INTEGER));
const originText = z.optional(text.check(z.maxLength(LONGEST_ORIGIN_TEXT)));

export const buildOrigin: z.ZodMiniType<BuildOrigin> = z.object({
  commit: originText,
  branch: originText,
  login: originText,
  ciUrl: z.optional(
    z.pipe(
      text,
      z.transform((link: string) => webLinkOf(link)),
    ),
  ),
});
export const projectName = text.check(z.maxLength(1000));
export const hostName = z.optional(text.check(z.maxLength(255)));

const outline = z.array(z.object({ name: text, needs: z.array(text), isGroup: flag }));
const outputs = z.optional(
  z.array(z.looseObject({ kind: z.enum(["file", "directory", "symlink"]), path: text })),
);

const event = z.discriminatedUnion("type", [
  z.object({
    type: z.literal("opened"),
    at: amount,
    project: projectName,
    graph: digest,
    host: hostName,
    origin: z.optional(buildOrigin),
  }),
  z.object({
    type: z.literal("planned"),
    steps: amount,
    growth: z.optional(z.object({ by: text, added: outline })),
  }),
  z.object({ type: z.literal("placed"), platform: z.record(text, text), jdk: optionalText }),
  z.object({ type: z.literal("notice"), message: text }),
  z.object({ type: z.literal("started"), target: text, worker: text, at: amount }),
  z.object({ type: z.literal("repeated"), target: text }),
  z.looseObject({
    type: z.literal("finished"),
    target: text,
    status: z.enum(["ran", "cached", "failed", "skipped"]),
    ...{ ms: amount, at: z.optional(amount), savedMs: z.optional(amount), worker: optionalText },
    ...{
      log: z.optional(digest),
      values: z.optional(digest),
      adds: z.optional(digest),
      outputs,
      hidden: outputs,
    },
    failure: z.optional(
      z.looseObject({ kind: z.enum(["exit", "timeout", "step", "no-pool", "farm"]), message: optionalText }),
    ),
    observed: z.optional(z.looseObject({ reads: digest, widened: optionalText, uncached: optionalText })),
    report: z.optional(
      z.pipe(
        z.unknown(),
        z.transform((value) => reportIn(value as Json)),
      ),
    ),
  }),
  z.object({
    type: z.literal("done"),
    status: z.enum(["ok", "failed", "cancelled"]),
    at: amount,
    error: optionalText,
    record: z.optional(digest),
  }),
]);

const report = z.object({
  format: z.literal(1),
  id: text.check(z.regex(BUILD_ID)),
  events: z.array(event),
  outline: z.optional(outline),
});

/** `bytes` are a packed BuildRecord, of a build that runs or has ended. */
export async function takeReport(history: TenantHistory, bytes: Uint8Array, { name }: User): Promise<void> {
  const sent = decodeJson(report, (await unpack(bytes)) ?? "", "the build");
  const user = name || undefined;
  const events = sent.events.map((one) => (one.type === "opened" ? { ...one, user, isLocal: true } : one));
  const record = { ...sent, events: events as BuildEvent[] };
  const summary = new BuildState(sent.id, record.events).summary();
  if (!summary) throw new UsageError("the build has no start");
  if (Math.max(summary.started, summary.ended ?? 0) > Date.now() + MOST_SKEW_MS)
    throw new UsageError("the build lies in the future; set this machine's clock");
  const [current, archived] = await Promise.all([history.current(), history.record(sent.id)]);
  const known = current.find(({ id }) => id === sent.id);
  if (known && !(known.isLocal && known.user === user)) throw new TakenIdError(sent.id);
  // A build that has ended never changes, and a repeated call is no error.
  if (archived) return;
  await (summary.ended === undefined
    ? history.postSnapshot(summary, record)
    : history.archive(summary, record));
}

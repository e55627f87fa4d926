import validRange from "semver/ranges/valid.js";
import * as z from "zod/mini";
import { isJson, MAX_JSON_DEPTH } from "../json.ts";
import { normalisePlatform, RESERVED_PREFIX } from "../platform.ts";
import { DEFAULT_TIMEOUT_SECONDS, type Json, MAX_TIMEOUT_SECONDS } from "../step.ts";
import { type Program, SHELL, type Step } from "./graph.ts";

/* The fields of a target that mean the same in a build file and in targets that a step adds. */

/** JSON can hold half of a surrogate pair, but an action is encoded in UTF-8, which cannot. */
export const unicode = z.string().check(
  z.refine((value) => !/\p{Cs}/u.test(value), {
    error: "must not hold half of a surrogate pair",
    abort: true,
  }),
);
export const text = unicode.check(
  z.regex(/^[^\0]*$/, { error: "must not hold a NUL character", abort: true }),
);
export const word = text.check(z.minLength(1, { abort: true }));
export const targetName = z.string().check(
  z.regex(/^[^\p{Cc}]{1,500}$/u, {
    error: "must be a name of 1 to 500 characters, on one line",
    abort: true,
  }),
);
export const json = z.custom<Json>(
  (value) => isJson(value),
  `must be plain JSON data, at most ${MAX_JSON_DEPTH} levels deep: no function, class instance or NaN`,
);

export const environment = z.record(
  unicode.check(z.regex(/^[^=\0]+$/, 'is not a variable name: it is empty or holds "="')),
  text,
);
export const timeout = z.number().check(z.gt(0), z.lte(MAX_TIMEOUT_SECONDS));
export const tool = word.check(
  z.regex(
    /^(\/[^\n]+|[^/\n]+)$/,
    "must be a program's name or absolute path; list a project's own script in inputs",
  ),
);
export const platform = z
  .record(
    word.check(
      z.refine(
        (name) => !name.startsWith(RESERVED_PREFIX),
        `is reserved, as it starts with ${RESERVED_PREFIX}`,
      ),
    ),
    z.optional(word),
  )
  .check(
    z.refine(
      (wanted) => validRange(normalisePlatform(wanted).jdk ?? "*") !== null,
      'has a "jdk" that is not a version range such as "17" or ">=17"',
    ),
  );

export function optional<T extends z.ZodMiniType>(schema: T, description: string): z.ZodMiniOptional<T> {
  return z.optional(schema).check(z.describe(description));
}

export const placedInput = z.strictObject({ from: word, at: word });

export const stepFields = {
  run: optional(
    z.union([word, z.array(text).check(z.minLength(1))], "must be a shell line or a list of arguments"),
    "A shell line, or an argument list.",
  ),
  action: optional(word, "In place of run: a TypeScript module, MODULE#export, or a ready-made bygg:NAME."),
  options: optional(json, "Handed to the action."),
  dependsOn: optional(
    z.array(targetName),
    "Targets whose outputs, attached files and values reach this one.",
  ),
  outputs: optional(z.array(word), "Files or folders. A missing one fails the target."),
  intermediate: optional(
    z.boolean(),
    "Keeps the outputs on the farm, so other targets may use the same paths.",
  ),
  cacheable: optional(z.boolean(), "True by default where there are outputs."),
  tools: optional(z.array(tool), "Host programs, such as cc, whose identity is part of the key."),
  env: optional(environment, "Variables. Beyond a default PATH, nothing is inherited."),
  timeout: optional(timeout, "In seconds. An hour by default."),
  platform: optional(
    platform,
    "Required worker properties: os, isa, jdk (a range), pool, or a worker's own.",
  ),
  network: optional(z.boolean(), "Whether the step may use the network."),
};

type StepFields = z.infer<z.ZodMiniObject<typeof stepFields>> & {
  readonly local?: boolean;
  readonly evictCache?: boolean;
};

/** Describes a conflict between fields that are each valid alone, if there is one. */
export function contradictionIn(fields: StepFields): string | undefined {
  if (fields.run !== undefined && fields.action !== undefined) return 'has both "run" and "action"; keep one';
  if (fields.options !== undefined && fields.action === undefined)
    return 'has "options" but no "action" to take them';
  if (fields.run === undefined && fields.action === undefined && fields.outputs?.length) {
    return 'has "outputs" but nothing makes them; add "run" or "action"';
  }
  if (fields.run?.[0] === "") return 'has a "run" whose program is empty';
  if (fields.local && fields.intermediate)
    return 'is "local", so it writes to the project and cannot be "intermediate"';
  return undefined;
}

export const BUILT_IN = "bygg:";
export const JVM_TOOLS: readonly string[] = ["javac", "jar"];

/** Returns the program for a command or a JVM tool. The caller handles modules, as only it can find their code. */
export function plainProgramOf({ run, action, options }: StepFields): Program | undefined {
  if (run !== undefined) return { kind: "command", argv: typeof run === "string" ? [SHELL, "-c", run] : run };
  const tool = JVM_TOOLS.find((name) => action === BUILT_IN + name);
  return tool === undefined ? undefined : { kind: "jvm", tool, options: options ?? {} };
}

export function stepOf(fields: StepFields, program: Program): Step {
  return {
    program,
    env: fields.env ?? {},
    timeout: fields.timeout ?? DEFAULT_TIMEOUT_SECONDS,
    platform: normalisePlatform(fields.platform ?? {}),
    tools: fields.tools ?? [],
    network: fields.network ?? false,
    cacheable: !fields.local && (fields.cacheable ?? Boolean(fields.outputs?.length)),
    local: fields.local ?? false,
    evicts: fields.evictCache ?? false,
  };
}

import * as z from "zod/mini";
import { messageOf, UsageError } from "./errors.ts";
import { excessIn } from "./json.ts";
import { suggest } from "./suggest.ts";

export interface SchemaProblem {
  readonly path: readonly (string | number)[];
  readonly message: string;
}

export type Checked<T> = { readonly value: T } | { readonly problem: SchemaProblem };

/** Parsing stops at the first problem: only one is reported, and a million of them would fill the memory. */
const PARSING = { error: describeIssue, reportInput: true, abortEarly: true };

/** Checks data against a schema, and words the first problem for the person who wrote it. */
export function check<T>(schema: z.ZodMiniType<T>, data: unknown): Checked<T> {
  const parsed = schema.safeParse(data, PARSING);
  if (parsed.success) return { value: parsed.data };
  return { problem: innermost(parsed.error.issues[0] as z.core.$ZodIssue) };
}

export function describeProblem({ path, message }: SchemaProblem): string {
  const where = path
    .map((key, i) => (typeof key === "number" ? `[${key}]` : i === 0 ? key : `.${key}`))
    .join("");
  return where === "" ? message : `"${where}" ${message}`;
}

/** Descends into the branch of a union that the data fits best, since that gives the most useful message. */
function innermost(issue: z.core.$ZodIssue): SchemaProblem {
  const path = issue.path.map((key) => (typeof key === "number" ? key : String(key)));
  const inner =
    issue.code === "invalid_key"
      ? issue.issues
      : issue.code === "invalid_union"
        ? closestBranchIssues(issue.errors)
        : [];
  if (inner.length !== 1 || !inner[0]) return { path, message: issue.message };
  const deeper = innermost(inner[0]);
  return { path: [...path, ...deeper.path], message: deeper.message };
}

function closestBranchIssues(branches: readonly (readonly z.core.$ZodIssue[])[]): z.core.$ZodIssue[] {
  const fitting = branches.filter(
    ([first]) => first && (first.path.length > 0 || first.code !== "invalid_type"),
  );
  const fewest = Math.min(...fitting.map(distanceOf));
  return fitting.filter((issues) => distanceOf(issues) === fewest).flatMap((issues) => issues.slice(0, 1));
}

/** How badly a branch fits. A missing field counts twice, as a wrong one at least shows that the branch was meant. */
function distanceOf(issues: readonly z.core.$ZodIssue[]): number {
  return issues.reduce((sum, { path, input }) => sum + (path.length === 1 && input === undefined ? 2 : 1), 0);
}

const NOUNS: Readonly<Record<string, string>> = {
  string: "a string",
  number: "a number",
  int: "a whole number",
  boolean: "true or false",
  array: "a list",
  object: "an object",
  record: "an object",
};

function describeIssue(issue: z.core.$ZodRawIssue): string {
  switch (issue.code) {
    case "invalid_type": {
      const wanted = NOUNS[issue.expected] ?? issue.expected;
      return issue.input === undefined
        ? `is missing; it must be ${wanted}`
        : `must be ${wanted}, not ${show(issue.input)}`;
    }
    case "unrecognized_keys": {
      const key = issue.keys[0] ?? "";
      const known = issue.inst instanceof z.ZodMiniObject ? Object.keys(issue.inst.shape) : [];
      return `has the unknown field ${JSON.stringify(key)}${suggest(key, known) || `; the fields are ${known.join(", ")}`}`;
    }
    case "too_small":
      if (issue.origin !== "number") return "must not be empty";
      return `must be ${issue.inclusive ? "at least" : "more than"} ${issue.minimum}`;
    case "too_big":
      return `must be at most ${issue.maximum}${issue.origin === "number" ? "" : " long"}`;
    default:
      return `is not valid: ${show(issue.input)}`;
  }
}

function show(value: unknown): string {
  if (Array.isArray(value)) return "a list";
  if (typeof value === "function") return "a function";
  if (value instanceof Object) return "an object";
  return typeof value === "string" ? JSON.stringify(value.slice(0, 60)) : String(value);
}

export function decodeJson<T>(schema: z.ZodMiniType<T>, source: string, what: string): T {
  const excess = excessIn(source);
  if (excess) throw new UsageError(`${what} ${excess}`);
  let data: unknown;
  try {
    data = JSON.parse(source);
  } catch (error) {
    throw new UsageError(`${what} is not JSON: ${messageOf(error)}`);
  }
  const checked = check(schema, data);
  if ("problem" in checked) throw new UsageError(`${what}: ${describeProblem(checked.problem)}`);
  return checked.value;
}

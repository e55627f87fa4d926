import * as z from "zod/mini";
import { StepError } from "../../core/failure.ts";
import type { Json } from "../../core/step.ts";

export const optionText = z.string().check(z.regex(/^[^\0]+$/, "must be a string that is not empty"));
export const optionTexts = z.optional(z.array(optionText));

export const dottedName = z
  .string()
  .check(
    z.regex(/^[\p{L}_$][\p{L}\p{N}_$]*(\.[\p{L}_$][\p{L}\p{N}_$]*)*$/u, "must be like com.example.name"),
  );

export function parseOptions<Shape extends z.core.$ZodLooseShape>(
  tool: string,
  schema: z.ZodMiniObject<Shape, z.core.$strict>,
  options: Json,
): z.output<typeof schema> {
  const result = schema.safeParse(options ?? {});
  if (result.success) return result.data;
  const problems = result.error.issues.map((issue) => {
    if (issue.code === "unrecognized_keys") {
      return `there is no option "${issue.keys.join('" or "')}"; use ${Object.keys(schema.shape).join(", ")}`;
    }
    const subject = issue.path.length > 0 ? `option "${issue.path.join(".")}"` : "the options";
    return `${subject} ${complaint(issue)}`;
  });
  throw new StepError(`bygg:${tool}: ${problems.join("; ")}`);
}

function complaint(issue: z.core.$ZodIssue): string {
  if (issue.code === "invalid_type") return `must be given as ${issue.expected}`;
  return issue.code === "invalid_key" ? (issue.issues[0]?.message ?? issue.message) : issue.message;
}

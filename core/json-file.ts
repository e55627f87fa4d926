import type * as z from "zod/mini";
import { JsonSyntaxError, lineOf, parseJsonText } from "./json-text.ts";
import { check, describeProblem } from "./schema.ts";
import { decodeText } from "./text.ts";

type JsonFileResult<T> =
  { readonly value: T } | { readonly problem: string; readonly line: number; readonly isSyntax: boolean };

/** Decodes, parses and checks a JSON file that a person may have edited. */
export function parseJsonFile<T>(schema: z.ZodMiniType<T>, bytes: Uint8Array): JsonFileResult<T> {
  const text = decodeText(bytes);
  try {
    const checked = check(schema, parseJsonText(text));
    if ("value" in checked) return checked;
    return {
      problem: describeProblem(checked.problem),
      line: lineOf(text, checked.problem.path),
      isSyntax: false,
    };
  } catch (error) {
    if (!(error instanceof JsonSyntaxError)) throw error;
    return { problem: error.message, line: error.line, isSyntax: true };
  }
}

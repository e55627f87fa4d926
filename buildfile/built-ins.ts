import * as z from "zod/mini";
import { word } from "../core/graph/fields.ts";
import { isEncoding } from "../core/text.ts";

const flag = z.optional(z.boolean());
const text = z.optional(z.string());

/** Which of the target's inputs the action takes, by reference. By default it takes them all. */
const from = z.optional(z.array(word));
const copying = { from, base: z.optional(word), flatten: flag, folder: flag };

/** The options of the built-in actions. They are checked during planning, so that an error can name the line. */
export const BUILT_IN_OPTIONS = {
  copy: z.strictObject(copying),
  concat: z.strictObject({ from, separator: text, header: text, footer: text, binary: flag }),
  sources: z.strictObject({}),
  template: z.strictObject({
    ...copying,
    properties: z.optional(z.array(word)),
    values: z.optional(z.record(z.string(), z.union([z.string(), z.number(), z.boolean()]))),
    delimiters: z.optional(z.tuple([word, word], 'must be a pair, such as ["@", "@"]')),
    encoding: z.optional(word.check(z.refine(isEncoding, 'must name an encoding, such as "windows-1251"'))),
    missing: z.optional(z.enum(["fail", "keep"], 'must be "fail" or "keep"')),
  }),
};

type BuiltIn = keyof typeof BUILT_IN_OPTIONS;
export type OptionsOf<Name extends BuiltIn> = z.infer<(typeof BUILT_IN_OPTIONS)[Name]>;

export const BUILT_IN_MODULES = Object.keys(BUILT_IN_OPTIONS) as BuiltIn[];

import * as z from "zod/mini";
import { type Data, text } from "../../job/schema.ts";
import { patternsSchema } from "../patterns.ts";

/** A folder that the clean plugin empties, as far as the patterns go. */
const filesetSchema = z.object({
  ...patternsSchema.shape,
  directory: text,
});
export type Fileset = Data<typeof filesetSchema>;

/** The options of the rule `clean`. */
export const cleanOptionsSchema = z.object({
  filesets: z.array(filesetSchema),
});
export type CleanOptions = Data<typeof cleanOptionsSchema>;

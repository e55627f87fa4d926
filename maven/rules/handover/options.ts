import * as z from "zod/mini";
import { type Data, text, texts } from "../../job/schema.ts";

export const handoverOptionsSchema = z.object({
  /** The folder of the checkout's state. */
  folder: text,
  /** The phases that Maven is to finish. There are none if it runs only direct goals. */
  phases: texts,
  /** The phases that the modules have been through. */
  passed: texts,
  /** By module, the goals that have run, as `group:plugin:goal@execution`. */
  done: z.record(text, texts),
});
export type HandoverOptions = Data<typeof handoverOptionsSchema>;

import { cpSync } from "node:fs";
import type { ActionContext } from "../api/types.ts";
import type { OptionsOf } from "../built-ins.ts";
import { destinationsOf } from "./destinations.ts";

export default function copy(context: ActionContext<OptionsOf<"copy">>): void {
  for (const { from, to } of destinationsOf(context, context.options.from ?? Object.keys(context.inputs))) {
    cpSync(from, to, { verbatimSymlinks: true });
  }
}

import { holdsElement } from "../xml/element.ts";
import type { Plugin } from "./types.ts";

/** Whether the plugin, or one of its executions, is given a parameter of such a name. */
export function configures(plugin: Plugin, parameter: RegExp): boolean {
  return [plugin, ...(plugin.executions ?? [])].some(({ configuration }) =>
    holdsElement(configuration, parameter),
  );
}

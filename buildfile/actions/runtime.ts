import { appendFileSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { isJson } from "../../core/json.ts";
import { OPTIONS_FILE } from "../../core/step.ts";
import type { ActionContext, AddedTarget, Json } from "../api/types.ts";
import { ActionError } from "./error.ts";

/* This code is bundled into every action module. On the worker, it builds the context and calls the function. */

type Action = (context: ActionContext) => unknown;

export async function runAction(module: Readonly<Record<string, unknown>>): Promise<void> {
  const { BYGG_INPUTS = "", BYGG_VALUES = "", BYGG_ATTACH = "", BYGG_TARGETS = "" } = process.env;
  const stepDir = dirname(BYGG_INPUTS);
  const read = (path: string): unknown => JSON.parse(readFileSync(path, "utf8"));
  const inputs = read(BYGG_INPUTS) as ActionContext["inputs"];
  const values = new Map<string, Json>();
  const targets = new Map<string, AddedTarget>();

  const context: ActionContext = {
    ...(read(join(stepDir, OPTIONS_FILE)) as Pick<ActionContext, "options" | "outputs">),
    inputs,
    values: Object.fromEntries(Object.values(inputs).flatMap((input) => Object.entries(input.values))),
    attach(path) {
      if (/[\r\n]/.test(path)) throw new TypeError("the name of an attached file must be on one line");
      appendFileSync(BYGG_ATTACH, `${path}\n`);
    },
    publish(published) {
      if (!isJson(published)) throw new TypeError("published values must be plain JSON data");
      for (const [name, value] of Object.entries(published)) values.set(name, value);
    },
    addTarget(name, target) {
      if (targets.has(name)) throw new TypeError(`the target ${JSON.stringify(name)} is added twice`);
      targets.set(name, target);
    },
  };

  // These files are written at exit, so that work which the function started but did not await still counts.
  process.once("exit", () => {
    if (values.size > 0) writeFileSync(BYGG_VALUES, JSON.stringify(Object.fromEntries(values)));
    if (targets.size > 0)
      writeFileSync(BYGG_TARGETS, JSON.stringify({ targets: Object.fromEntries(targets) }));
  });
  const stuck = (): void => console.error("the action waits for a promise that never settles");
  process.once("beforeExit", stuck);
  try {
    const returned = await choose(module, process.argv[2] ?? "")(context);
    process.off("beforeExit", stuck);
    if (returned instanceof Object && Object.getPrototypeOf(returned) === Object.prototype)
      context.publish(returned as Record<string, Json>);
  } catch (error) {
    console.error(describe(error, stepDir));
    process.exit(1);
  }
}

function choose(module: Readonly<Record<string, unknown>>, name: string): Action {
  const functions = Object.keys(module).filter((key) => typeof module[key] === "function");
  const chosen = name || (functions.length === 1 ? functions[0] : "default");
  if (chosen !== undefined && functions.includes(chosen)) return module[chosen] as Action;
  if (functions.length === 0) throw new ActionError("the module exports no function; export one as default");
  throw new ActionError(
    `the module exports no function "${chosen}"; write MODULE#NAME with one of: ${functions.join(", ")}`,
  );
}

/** Formats an error with only the user's own stack frames, and with paths as they are in the project. */
function describe(error: unknown, stepDir: string): unknown {
  if (error instanceof ActionError) return error.message;
  if (!(error instanceof Error) || !error.stack) return error;
  const lines = error.stack.split("\n").filter((line) => !/^\s+at .*(node:internal|bygg:)/.test(line));
  return lines.join("\n").replaceAll(`${stepDir}/`, "");
}

import { statSync } from "node:fs";
import { join, relative } from "node:path";
import { fileURLToPath } from "node:url";
import type * as z from "zod/mini";
import { EMPTY_DIGEST } from "../core/digest.ts";
import { BUILT_IN, JVM_TOOLS, plainProgramOf, stepOf } from "../core/graph/fields.ts";
import type { Program, Step } from "../core/graph/graph.ts";
import { check, describeProblem } from "../core/schema.ts";
import { suggest } from "../core/suggest.ts";
import type { Hasher } from "../files/hasher.ts";
import { distPath } from "../files/install.ts";
import { statIfPresent } from "../files/system.ts";
import { BUILT_IN_MODULES, BUILT_IN_OPTIONS } from "./built-ins.ts";
import type { Bundle, Bundles } from "./bundle/bundles.ts";
import { TargetError } from "./definition.ts";
import { PROJECT_ACTION, projectOptions } from "./projects/options.ts";
import { pathIn, type ReferenceScope } from "./references.ts";
import type { TargetFields } from "./schema.ts";

/** A target's step, if it has one. A module's code is left blank, for `ModuleFinder` to supply. */
export function draftStep(fields: TargetFields): Step | undefined {
  const program = plainProgramOf(fields) ?? moduleOf(fields);
  if (program?.kind === "jvm" && fields.local)
    throw new TargetError(`cannot be "local", as ${fields.action} runs only on a worker`);
  return program && stepOf(fields, program);
}

function moduleOf({ action, options = {}, outputs = [] }: TargetFields): Program | undefined {
  if (action === undefined) return undefined;
  const pure = action.startsWith(BUILT_IN);
  if (action === PROJECT_ACTION)
    checkOptions("ready" in Object(options) ? "java" : "javaProject", projectOptions, options);
  else if (pure) checkBuiltIn(action, options, outputs);
  return { kind: "module", code: EMPTY_DIGEST, export: split(action).name, options, pure, label: action };
}

function checkBuiltIn(action: string, options: unknown, outputs: readonly string[]): void {
  const name = BUILT_IN_MODULES.find((module) => action === BUILT_IN + module);
  if (name === undefined) {
    const known = [...BUILT_IN_MODULES, ...JVM_TOOLS].map((other) => BUILT_IN + other);
    const advice = suggest(action, known) || `; the ready-made ones are ${known.join(", ")}`;
    throw new TargetError(`has the unknown action ${JSON.stringify(action)}${advice}`);
  }
  if (outputs.length !== 1) throw new TargetError(`needs exactly one output for ${action}`);
  checkOptions(action, BUILT_IN_OPTIONS[name], options);
}

function checkOptions(action: string, schema: z.ZodMiniType, options: unknown): void {
  const checked = check(schema, options);
  if ("problem" in checked) {
    const { path, message } = checked.problem;
    throw new TargetError(
      `is wrong for ${action}: ${describeProblem({ path: ["options", ...path], message })}`,
    );
  }
}

function split(action: string): { module: string; name: string } {
  const [, module = action, name = ""] = /^(.+)#([\p{L}\p{N}_$]+)$/su.exec(action) ?? [];
  return { module, name };
}

/** Finds the code that an action names. */
export class ModuleFinder {
  constructor(
    private readonly root: string,
    private readonly bundles: Bundles,
    private readonly hasher: Hasher,
  ) {}

  async find(action: string, scope: ReferenceScope): Promise<Bundle & { label: string }> {
    if (action.startsWith(BUILT_IN)) {
      const path = distPath("actions", `${action.slice(BUILT_IN.length)}.mjs`);
      return { path, digest: this.hasher.digest(path, statSync(path)), inputPaths: [], label: action };
    }
    const { module, name } = split(action);
    const dir = join(this.root, scope.dir);
    const entry = this.entryOf(module, dir, scope);
    return {
      ...(await this.bundles.get({ kind: "action", dir, entry })),
      label: entry + (name && `#${name}`),
    };
  }

  /** A URL is not confined to the project's root, as it comes from an imported module, which may lie anywhere. */
  private entryOf(module: string, dir: string, scope: ReferenceScope): string {
    const isUrl = module.startsWith("file:///");
    const file = isUrl ? fileURLToPath(module) : join(this.root, pathIn(scope, module, "action"));
    const isPackage = !isUrl && !module.startsWith(".") && !statIfPresent(file);
    return isPackage ? module : relative(dir, file).replace(/^(?!\.\.\/)/, "./");
  }
}

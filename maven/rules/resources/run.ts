import * as fs from "node:fs";
import { dirname, join, relative, resolve } from "node:path";
import { matchInTime } from "../../../core/matching.ts";
import { isWithin, segments } from "../../../core/paths.ts";
import { lstatIfPresent, withParent, yieldToEventLoop } from "../../../files/system.ts";
import type { JobContext, JobRunner } from "../../step/job-context.ts";
import { ModuleState } from "../../step/module-state.ts";
import { PlanMismatch } from "../../step/plan-mismatch.ts";
import { walk } from "../../step/walk.ts";
import { compilePatterns } from "../patterns.ts";
import {
  decodeResource,
  encodeResource,
  expand,
  type Find,
  replacePlaceholders,
  Unfilterable,
} from "./filter.ts";
import {
  charsetFor,
  type Filtering,
  isFinalName,
  mayHoldResources,
  namesIncludedIn,
  type ResourcesOptions,
} from "./options.ts";

/** Matches anything that could name a property. The text between the @ signs of two e-mail addresses seldom does. */
const PLAUSIBLE_NAME = /^[\w.-]+$/;

/** Copies and filters a module's resources, as the resources plugin does. */
export const copyResources: JobRunner<ResourcesOptions> = async (run) => {
  const { options, state, root, places, guard, step } = run;
  const { output, filtering } = options;
  const basedir = places.real(step.job.basedir);
  const resources = state.part(options.isTest ? "testResources" : "resources") ?? options.resources;
  await run.select((take) => {
    for (const resource of resources) {
      const isChosen = compilePatterns(resource, options.defaultExcludes);
      const mayHold = mayHoldResources(resource, options.defaultExcludes);
      const names = matchInTime(() =>
        take.chosen(resolve(basedir, resource.directory), isChosen, mayHold, (folder) =>
          namesIncludedIn(resource, folder),
        ),
      );
      // A file that an earlier goal wrote at a resource's destination stays, so it must be staged too.
      for (const top of new Set(options.overwrites ? [] : names.map((name) => segments(name)[0] ?? "")))
        take.tree(resolve(output, resource.targetPath ?? "", top));
    }
  });
  for (const resource of resources) {
    const from = resolve(basedir, resource.directory);
    if (!fs.existsSync(from)) continue;
    const target = resolve(output, resource.targetPath ?? "");
    if (!isWithin(target, root)) throw new PlanMismatch(`a resource has the target path ${target}`);
    guard.folder(output);
    if (options.makesTargets) guard.folder(dirname(target));

    const all = walk(from, run, "follow");
    const chosen = matchInTime(() => {
      const isChosen = compilePatterns(resource, options.defaultExcludes);
      return all.filter(({ name, kind }) => kind === "file" && isChosen(name));
    });
    for (const { name, path: source } of chosen) {
      const destination = guard.entry(join(target, name));
      const text = resource.filtering ? filtered(join(from, name), filtering, run) : undefined;
      const isTaken = lstatIfPresent(destination) !== undefined;
      if (isTaken && !text && !options.overwrites) continue;
      const bytes = text ?? fs.readFileSync(source);
      const mode = options.keepsModes ? fs.statSync(source).mode & 0o777 : 0o644;
      if (isTaken) fs.rmSync(destination);
      withParent(destination, () => fs.writeFileSync(destination, bytes));
      if (mode !== 0o644) fs.chmodSync(destination, mode);
      await yieldToEventLoop();
    }
  }
  return { code: 0 };
};

/** Returns a file with its placeholders filled in, or undefined for a kind of file that is never filtered. */
function filtered(
  file: string,
  filtering: Filtering,
  { state, root }: JobContext<ResourcesOptions>,
): Buffer | undefined {
  const charset = charsetFor(file, filtering);
  if (!charset) return undefined;
  const { syntax } = filtering;
  const find = finderOf(filtering, state);
  try {
    const text = decodeResource(fs.readFileSync(file), charset);
    return encodeResource(
      replacePlaceholders(text, syntax, (whole) => expand(whole, syntax, find)),
      charset,
    );
  } catch (error) {
    if (!(error instanceof Unfilterable)) throw error;
    throw new PlanMismatch(`it filters ${relative(root, file)}, and ${error.message}`);
  }
}

function finderOf({ fixed, settable }: Filtering, state: ModuleState): Find {
  return (name) => {
    if (Object.hasOwn(fixed, name)) return fixed[name];
    if (!Object.hasOwn(settable, name)) {
      if (!PLAUSIBLE_NAME.test(name)) return undefined;
      throw new Unfilterable(
        `an earlier goal has brought in the name ${name}, which the plan did not foresee`,
      );
    }
    return (
      state.property(name) ??
      (isFinalName(name) ? state.part("finalName") : undefined) ??
      settable[name] ??
      undefined
    );
  };
}

import { dirname, resolve } from "node:path";
import { UsageError } from "../../core/errors.ts";
import { isWithin } from "../../core/paths.ts";
import { suggest } from "../../core/suggest.ts";
import { gaOf } from "../artifact.ts";
import type { Module } from "./reactor.ts";

/** `-pl`, `-am` and `-amd`. */
export interface ModuleChoice {
  /** Folders, `:artifact` or `group:artifact`. A leading `!` or `-` leaves one out. */
  readonly projects: readonly string[];
  readonly withNeeded: boolean;
  readonly withDependents: boolean;
}

/** `modules` are in build order, and so is the result. `top` is the folder that paths are meant from. */
export function selectModules(modules: readonly Module[], choice: ModuleChoice, top: string): Module[] {
  const find = (selector: string): Module => {
    const path = resolve(top, selector);
    const module = modules.find(({ gav, file }) =>
      selector.includes(":")
        ? [gaOf(gav), `:${gav.artifactId}`].includes(selector)
        : [file, dirname(file)].includes(path),
    );
    if (module) return module;
    const folders = modules.map(({ file }) => dirname(file)).filter((dir) => isWithin(dir, top));
    const known = [
      ...folders.map((dir) => dir.slice(top.length + 1)),
      ...modules.map(({ gav }) => `:${gav.artifactId}`),
    ];
    throw new UsageError(
      `-pl names no module "${selector}"${suggest(selector, known) || "; give its folder, or :artifactId"}`,
    );
  };
  const isExcluded = (selector: string): boolean => /^[!-]/.test(selector);
  const named = choice.projects
    .filter((selector) => !isExcluded(selector))
    .map((selector) => find(selector.replace(/^\+/, "")));
  const excluded = choice.projects.filter(isExcluded).map((selector) => find(selector.slice(1)));

  const [needed, dependents] = [new Set(named), new Set(named)];
  if (choice.withNeeded) for (const module of needed) for (const other of module.needs) needed.add(other);
  if (choice.withDependents)
    for (const module of modules)
      if (module.needs.some((other) => dependents.has(other))) dependents.add(module);
  return modules.filter(
    (module) =>
      (named.length === 0 || needed.has(module) || dependents.has(module)) && !excluded.includes(module),
  );
}

import { UsageError } from "../core/errors.ts";
import { contradictionIn, targetName } from "../core/graph/fields.ts";
import { check, describeProblem, type SchemaProblem } from "../core/schema.ts";
import type { ResolverOptions } from "../maven/project/options.ts";
import type { ResolvingScheme } from "./api/types.ts";
import { type TargetFields, targetFields } from "./schema.ts";

/** Returns the `FILE:LINE` of something in a build file. It is a function because only an error needs the value. */
export type Where = () => string;

export interface WithLocation<T> {
  readonly value: T;
  readonly where: Where;
}

/** A resolving scheme as a build file's reader hands it on. `keep` consumes the bytes, which may come lazily. */
export interface Resolver {
  resolve<T>(
    path: string,
    context: Parameters<ResolvingScheme["resolve"]>[1],
    keep: (chunks: AsyncIterable<Uint8Array>) => Promise<T>,
  ): Promise<T>;
}

/** An alias, which expands a path to references, or a scheme that resolves a path to a file. */
export type Scheme = ((path: string) => unknown) | Resolver;

/** What a bygg.config.ts or a bygg.json declares. Paths are still as the user wrote them. */
export interface Definition {
  readonly file: string;
  readonly name?: string;
  readonly root?: WithLocation<string>;
  readonly defaults?: readonly WithLocation<string>[];
  readonly maven?: ResolverOptions;
  readonly schemes: ReadonlyMap<string, Scheme>;
  readonly targets: ReadonlyMap<string, WithLocation<TargetFields>>;
}

/** An error whose message starts with its location in a build file. */
export class BuildFileError extends UsageError {
  constructor(where: string, problem: string) {
    super(`${where}: ${problem}`);
  }
}

/** What is wrong with one target. The caller that knows the target adds its name and line to the message. */
export class TargetError extends Error {}

/** Checks a target as the user wrote it. `whereIs` turns the path of the faulty field into a `FILE:LINE`. */
export function checkTarget(
  name: unknown,
  written: unknown,
  whereIs: (field: SchemaProblem["path"]) => string,
): TargetFields {
  const named = check(targetName, name);
  if ("problem" in named) throw new BuildFileError(whereIs([]), `a target's name ${named.problem.message}`);
  const subject = `target ${JSON.stringify(name)}`;
  const checked = check(targetFields, written);
  if ("problem" in checked) {
    const { path } = checked.problem;
    const problem = `${subject}${path.length > 0 ? ":" : ""} ${describeProblem(checked.problem)}`;
    throw new BuildFileError(whereIs(path), problem);
  }
  const contradiction = contradictionIn(checked.value);
  if (contradiction) throw new BuildFileError(whereIs([]), `${subject} ${contradiction}`);
  return checked.value;
}

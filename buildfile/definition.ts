import { UsageError } from "../core/errors.ts";
import { contradictionIn, targetName } from "../core/graph/fields.ts";
import { check, describeProblem, type Problem } from "../core/schema.ts";
import type { MavenOptions } from "../maven/project/options.ts";
import { type TargetFields, targetFields } from "./schema.ts";

/** `FILE:LINE` of something in a build file. A function, as only an error needs it worked out. */
export type Where = () => string;

export interface Located<T> {
  readonly value: T;
  readonly where: Where;
}

/** What one build file says, whichever its form. Paths are still as the user wrote them. */
export interface Definition {
  readonly file: string;
  readonly name?: string;
  readonly root?: Located<string>;
  readonly defaults?: readonly Located<string>[];
  readonly maven?: MavenOptions;
  readonly schemes: ReadonlyMap<string, (path: string) => unknown>;
  readonly targets: ReadonlyMap<string, Located<TargetFields>>;
}

/** An error that already says where it is. */
export class BuildFileError extends UsageError {
  constructor(where: string, problem: string) {
    super(`${where}: ${problem}`);
  }
}

/** What is wrong with one target. Whoever knows which target that is adds its name and place. */
export class Refusal extends Error {}

/** `whereIs` is given the path of the field at fault. */
export function checkTarget(
  name: unknown,
  written: unknown,
  whereIs: (field: Problem["path"]) => string,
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

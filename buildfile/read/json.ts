import { readFileSync, statSync } from "node:fs";
import { JsonSyntaxError, lineOf, parseJsonText } from "../../core/json-text.ts";
import { check, describeProblem } from "../../core/schema.ts";
import { decodeText } from "../../core/text.ts";
import { displayPath } from "../../files/display-path.ts";
import { BuildFileError, checkTarget, type Definition, type WithLocation } from "../definition.ts";
import { fileFields, type TargetFields } from "../schema.ts";

const MAX_FILE_BYTES = 256 << 20;

/** Reads a bygg.json. */
export function readJson(file: string): Definition {
  if (statSync(file).size > MAX_FILE_BYTES)
    throw new BuildFileError(displayPath(file), `larger than ${MAX_FILE_BYTES >> 20} MiB; split the project`);
  const text = decodeText(readFileSync(file));
  const whereIs = (...path: (string | number)[]): string => `${displayPath(file)}:${lineOf(text, path)}`;

  const data = parse(file, text);
  const checked = check(fileFields, data);
  if ("problem" in checked) {
    const { problem } = checked;
    const subject = problem.path.length === 0 ? "the file " : "";
    throw new BuildFileError(whereIs(...problem.path), subject + describeProblem(problem));
  }

  const { name, root, maven, default: defaults, schemes = {} } = checked.value;
  const targets = new Map<string, WithLocation<TargetFields>>();
  for (const [target, written] of Object.entries((data as { targets: object }).targets)) {
    const value = checkTarget(target, written, (field) => whereIs("targets", target, ...field));
    targets.set(target, { value, where: () => whereIs("targets", target) });
  }
  return {
    file,
    name,
    maven,
    root: root === undefined ? undefined : { value: root, where: () => whereIs("root") },
    defaults: defaults?.map((value, i) => ({ value, where: () => whereIs("default", i) })),
    schemes: new Map(
      Object.entries(schemes).map(([scheme, patterns]) => [
        scheme,
        (path: string) => [patterns].flat().map((pattern) => pattern.replaceAll("{}", () => path)),
      ]),
    ),
    targets,
  };
}

function parse(file: string, text: string): unknown {
  if (text.trim() === "")
    throw new BuildFileError(displayPath(file), 'the file is empty; start with {"targets": {}}');
  try {
    return parseJsonText(text);
  } catch (error) {
    if (!(error instanceof JsonSyntaxError)) throw error;
    throw new BuildFileError(`${displayPath(file)}:${error.line}:${error.column}`, error.message);
  }
}

import { basename, join } from "node:path";
import * as z from "zod/mini";
import { StepError } from "../../core/failure.ts";
import type { Json } from "../../core/step.ts";
import type { Job } from "../../workers/jvm/request.ts";
import { PROCESSORS, TRUSTED } from "../../workers/jvm/families.ts";
import { checkJavacArgs } from "../rules/compiler/javac-args.ts";
import { dottedName, parseOptions, text, texts } from "./options.ts";
import type { Stage } from "./stage.ts";

const schema = z.strictObject({
  classes: text,
  abi: z.optional(text),
  classpath: texts,
  processors: texts,
  /** A folder that receives the sources that processors write. */
  generated: z.optional(text),
  release: z.optional(z.number().check(z.refine(Number.isInteger, "must be a whole number, such as 17"))),
  encoding: z.optional(text),
  args: texts,
  /** The name by which modules that compile against the ABI jar require it. */
  automaticModuleName: z.optional(dottedName),
});

/** Compiles every staged source into a jar of classes and a jar of their ABI. */
export function javac(written: Json, stage: Stage): Job {
  const options = parseOptions("javac", schema, written);
  const processors = stage.libraries(options.processors);
  const hasProcessors = processors.length > 0;
  if (options.processors?.length && !hasProcessors) {
    throw new StepError(`bygg:javac: "processors" matches no file; check ${options.processors.join(", ")}`);
  }
  checkJavacArgs(options.args ?? [], hasProcessors);
  const sources = stage
    .filesBelow(stage.root)
    .filter((path) => path.endsWith(".java"))
    .map((path) => join(stage.root, path));
  if (sources.length === 0) {
    throw new StepError("bygg:javac: no input is a .java file; check the paths of the sources");
  }
  return {
    family: hasProcessors ? PROCESSORS : TRUSTED,
    className: "bygg.Javac",
    arguments: {
      sources,
      libraries: stage.libraries(options.classpath),
      module: sources.find((path) => basename(path) === "module-info.java"),
      processors,
      encoding: options.encoding ?? "UTF-8",
      flags: [
        ...(hasProcessors ? [] : ["-proc:none"]),
        ...(options.release === undefined ? [] : ["--release", String(options.release)]),
        ...(options.args ?? []),
      ],
      classes: stage.path(options.classes),
      abi: options.abi && stage.path(options.abi),
      generated: options.generated && stage.path(options.generated),
      automaticModuleName: options.automaticModuleName,
    },
  };
}

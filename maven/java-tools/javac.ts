import { mkdtempSync } from "node:fs";
import { basename, join } from "node:path";
import * as z from "zod/mini";
import { StepError } from "../../core/failure.ts";
import type { Json } from "../../core/step.ts";
import { removeTree } from "../../files/system.ts";
import { PROCESSORS, TRUSTED } from "../../workers/jvm/configs.ts";
import { asBytes } from "../job/virtual.ts";
import { refusalAmong } from "../rules/compiler/javac-args.ts";
import { javacJob } from "../rules/compiler/javac.ts";
import { JarManifest, setAttribute } from "../rules/jar/manifest-format.ts";
import { dottedName, optionText, optionTexts, parseOptions } from "./options.ts";
import { readersOf } from "./read-jar.ts";
import type { ToolContext } from "./stage.ts";
import { sortedManifestBytes, writeJar } from "./write-jar.ts";

const schema = z.strictObject({
  classes: optionText,
  abi: z.optional(optionText),
  classpath: optionTexts,
  processors: optionTexts,
  /** A folder that receives the sources that processors write. */
  generated: z.optional(optionText),
  release: z.optional(z.number().check(z.refine(Number.isInteger, "must be a whole number, such as 17"))),
  encoding: z.optional(optionText),
  args: optionTexts,
  /** The name by which modules that compile against the ABI jar require it. */
  automaticModuleName: z.optional(dottedName),
});

/** Compiles every staged source into a jar of classes and a jar of their ABI. */
export async function runJavac(written: Json, context: ToolContext): Promise<number> {
  const { stage } = context;
  const options = parseOptions("javac", schema, written);
  const processors = stage.libraries(options.processors);
  const hasProcessors = processors.length > 0;
  if (options.processors?.length && !hasProcessors) {
    throw new StepError(`bygg:javac: "processors" matches no file; check ${options.processors.join(", ")}`);
  }
  const refusal = refusalAmong(options.args ?? [], hasProcessors);
  if (refusal) throw new StepError(`the javac argument "${refusal.arg}" is refused: ${refusal.advice}`);
  const sources = stage
    .filesBelow(stage.root)
    .filter((path) => path.endsWith(".java"))
    .map((path) => join(stage.root, path));
  if (sources.length === 0) {
    throw new StepError("bygg:javac: no input is a .java file; check the paths of the sources");
  }
  const libraries = stage.libraries(options.classpath);
  const jar = stage.path(options.classes);
  const manifest = new JarManifest();
  if (options.automaticModuleName !== undefined)
    setAttribute(manifest.main, "Automatic-Module-Name", asBytes(options.automaticModuleName));

  // It lies in the staged project, because a JVM in a sandbox shares no other folder with the worker.
  const scratch = mkdtempSync(join(stage.root, ".javac-"));
  try {
    const classes = stage.guard.folder(join(scratch, "classes"));
    const job = javacJob({
      strict: true,
      sources,
      libraries,
      modules: sources.some((path) => basename(path) === "module-info.java") ? "all" : undefined,
      processors: hasProcessors ? processors : undefined,
      encoding: options.encoding ?? "UTF-8",
      flags: [
        ...(hasProcessors ? [] : ["-proc:none"]),
        ...(options.release === undefined ? [] : ["--release", String(options.release)]),
      ],
      args: options.args ?? [],
      output: classes,
      classes,
      generated: stage.guard.folder(
        options.generated ? stage.path(options.generated) : join(scratch, "generated"),
      ),
      abi: options.abi && stage.path(options.abi),
      manifest: sortedManifestBytes(manifest).toString(),
    });
    const code = await context.runJob({ ...job, config: hasProcessors ? PROCESSORS : TRUSTED });
    // The jar is not compressed, since it is written once and read by every dependent.
    if (code === 0)
      await writeJar(context, jar, manifest, await readersOf(stage.guard.read(classes), stage), "never");
    return code;
  } finally {
    await removeTree(scratch);
  }
}

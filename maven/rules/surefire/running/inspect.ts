import * as fs from "node:fs";
import { join } from "node:path";
import { StepError } from "../../../../core/failure.ts";
import { TRUSTED } from "../../../../workers/jvm/configs.ts";
import type { ToolCall } from "../../../../workers/jvm/request.ts";
import type { JobContext } from "../../../step/job-context.ts";
import type { TestOptions } from "../options.ts";

/** Runs a tool of ../java/bygg on the tests' classpath, and returns what it wrote. No code of the user's runs. */
export async function inspectClasspath(run: JobContext<TestOptions>, call: ToolCall): Promise<string> {
  const { step, root, guard, options } = run;
  const { jvms, jdk, log, signal } = step;
  const output = join(fs.mkdtempSync(join(step.stepDir, "inspect-")), "output");
  const given = { ...call.arguments, root, output, classpath: options.classpath };
  const code = await jvms.call(
    { ...call, config: TRUSTED, arguments: given },
    { jdk, name: "tests", log, signal },
  );
  if (code !== 0 && !signal.aborted) throw new StepError("the classpath of the tests cannot be read");
  return code === 0 ? fs.readFileSync(guard.read(output), "utf8") : "";
}

import { StepError } from "../../core/failure.ts";
import { type Json, type Manifest, MANIFEST_FILE, OPTIONS_FILE } from "../../core/step.ts";
import { type Call, type JvmPool, KILLED_STATUS } from "../../workers/jvm/pool.ts";
import type { JvmJob } from "../../workers/jvm/request.ts";
import { requireJava, type StepKind } from "../../workers/kinds.ts";
import { readStepFile } from "../../workers/step/action.ts";
import { runJar } from "./jar.ts";
import { runJavac } from "./javac.ts";
import { Stage, type StagedProject, type ToolContext } from "./stage.ts";

const TOOLS = new Map<string, (options: Json, context: ToolContext) => Promise<number>>([
  ["jar", runJar],
  ["javac", runJavac],
]);

/** The actions `bygg:javac` and `bygg:jar`, which `java()` declares. */
export const javaToolKind: StepKind = {
  staging: "inputs",
  keepsModes: true,
  async run(step) {
    const { blobs, inputs, folders, command, log, signal } = step;
    const { jdk, jvms } = requireJava(step);
    const { options } = (await readStepFile(blobs, inputs, OPTIONS_FILE)) as { options: Json };
    const manifest = (await readStepFile(blobs, inputs, MANIFEST_FILE)) as Manifest;
    const [tool = ""] = command.arguments;
    return {
      code: await runJavaTool(jvms, { ...folders, jdk, tool, options, manifest, log: log.append, signal }),
    };
  },
};

interface ToolRequest extends StagedProject, Omit<Call, "name"> {
  readonly tool: string;
  readonly options: Json;
}

/** Resolves to the tool's exit status. Throws StepError if the request is wrong. */
export async function runJavaTool(jvms: JvmPool, request: ToolRequest): Promise<number> {
  const tool = TOOLS.get(request.tool);
  if (!tool) {
    const known = [...TOOLS.keys()].map((name) => `bygg:${name}`).join(", ");
    throw new StepError(`there is no tool bygg:${request.tool}; use one of ${known}`);
  }
  const stage = new Stage(request);
  const runJob = (job: JvmJob): Promise<number> =>
    jvms.call(
      { ...job, arguments: { ...job.arguments, root: stage.root } },
      { ...request, name: request.tool },
    );
  try {
    return await tool(request.options, { ...request, stage, runJob });
  } catch (error) {
    if (request.signal.aborted) return KILLED_STATUS;
    throw error;
  }
}

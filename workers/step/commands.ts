import { delimiter, join } from "node:path";
import type { ReapiCommand } from "../../core/reapi/action.ts";
import * as layout from "../../core/step.ts";
import { debugAgent } from "../jvm/launch.ts";
import type { StepKind, StepRun } from "../kinds.ts";
import type { Exit } from "./process.ts";
import { writeShims } from "./shims.ts";

/** The kind of step that runs a target's `run` command. */
export const commandKind: StepKind = {
  staging: "inputs",
  keepsModes: true,
  keepsTestReports: true,
  debug: (command, port) => withFlag(command, "JAVA_TOOL_OPTIONS", debugAgent(port)),
  run: (step) => spawn(step, step.command.arguments),
};

/** The kind of step that runs a target's `action` module, in a Node process of its own. */
export const moduleKind: StepKind = {
  staging: "inputs",
  keepsModes: true,
  keepsTestReports: true,
  debug: (command, port) => withFlag(command, "NODE_OPTIONS", `--inspect-brk=127.0.0.1:${port}`),
  run(step) {
    const [file = "", ...rest] = step.command.arguments;
    return spawn(step, [process.execPath, "--enable-source-maps", join(step.folders.stepDir, file), ...rest]);
  },
};

function spawn(step: StepRun, argv: readonly string[]): Promise<Exit> {
  const { processes, folders, log, signal } = step;
  // A local step may be a deployment, which can fairly start a server and leave it running.
  const mayLinger = step.project !== undefined;
  const env = environmentOf(step);
  return processes.run({ argv, cwd: folders.cwd, env, mayLinger, log: log.append, signal });
}

/** These paths differ from run to run, so they are added here and not in the action. */
function environmentOf({ folders: { stepDir }, command, java, tools }: StepRun): NodeJS.ProcessEnv {
  const jdk = java?.jdk;
  const path = [
    tools?.size ? writeShims(join(stepDir, "bin"), tools) : undefined,
    jdk && join(jdk.home, "bin"),
    command.environment.PATH,
  ];
  return {
    ...(jdk && { JAVA_HOME: jdk.home }),
    ...command.environment,
    PATH: path.filter((entry) => entry !== undefined).join(delimiter),
    BYGG_INPUTS: join(stepDir, layout.MANIFEST_FILE),
    BYGG_VALUES: join(stepDir, layout.VALUES_FILE),
    BYGG_ATTACH: join(stepDir, layout.ATTACH_FILE),
    BYGG_TARGETS: join(stepDir, layout.TARGETS_FILE),
  };
}

function withFlag(command: ReapiCommand, variable: string, flag: string): ReapiCommand {
  const value = `${command.environment[variable] ?? ""} ${flag}`.trim();
  return { ...command, environment: { ...command.environment, [variable]: value } };
}

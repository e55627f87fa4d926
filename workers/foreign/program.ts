import { delimiter, resolve } from "node:path";
import { type ForeignCommand, quoted } from "../../core/reapi/foreign.ts";
import { DEFAULT_PATH } from "../../core/step.ts";
import { findProgram } from "../../files/programs.ts";
import { statIfPresent } from "../../files/system.ts";
import { type Exit, type Launch, type Processes, StartError } from "../step/process.ts";

interface CommandLaunch extends Required<Pick<Launch, "cwd" | "log" | "errors" | "signal">> {
  readonly root: string;
}

/** The exit codes that a shell gives in these cases. */
const [CANNOT_RUN, NOT_FOUND] = [126, 127];

/** A program that cannot be started fails as it would in a shell, so that the client shows why and does not retry. */
export async function runCommand(
  processes: Processes,
  command: ForeignCommand,
  { root, ...launch }: CommandLaunch,
): Promise<Exit> {
  const env = { PATH: DEFAULT_PATH, ...command.environment };
  const [name = "", ...rest] = command.arguments;
  const refuse = (code: number, reason: string): Exit => {
    launch.errors(Buffer.from(`bygg: ${reason}\n`));
    return { code };
  };
  const program = locate(name, env.PATH, launch.cwd, root);
  if (program === undefined) {
    return statIfPresent(resolve(launch.cwd, name))
      ? refuse(CANNOT_RUN, `${quoted(name)} is not an executable file`)
      : refuse(NOT_FOUND, `the program ${quoted(name)} is neither among the inputs nor on the worker`);
  }
  try {
    return await processes.run({ ...launch, argv: [program, ...rest], env });
  } catch (error) {
    if (error instanceof StartError) return refuse(CANNOT_RUN, error.message);
    throw error;
  }
}

/** Returns the name itself if the system would find it. Before REAPI 2.3, relative names were from the input root. */
function locate(name: string, path: string, cwd: string, root: string): string | undefined {
  const isProgram = (file: string): boolean => findProgram(file, "") !== undefined;
  const folders = name.includes("/") ? [""] : path.split(delimiter);
  if (folders.some((folder) => isProgram(resolve(cwd, folder, name)))) return name;
  return [resolve(cwd, name), resolve(root, name)].find(isProgram);
}

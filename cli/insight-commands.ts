import { type Command, InvalidArgumentError } from "commander";
import { envOption, type LazyAction, wholeNumber } from "./options.ts";

/** The commands that look into a build that has ended. */
export function addInsightCommands(program: Command, lazily: LazyAction): void {
  const about = (name: string): Command =>
    program
      .command(name)
      .option(
        "--build <ID>",
        "the id of a build from any machine, or its start; by default this checkout's last",
      )
      .addOption(envOption("--farm <URL>", "the farm that ran it, with --build"))
      .option("-f, --file <POM>", "a POM, or its folder");

  about("explain")
    .description("say why the last build ran each step, down to the file, flag, variable or JDK")
    .argument("[TARGET]", "a step or a test class; by default every step that ran or failed")
    .option("--json", "print one JSON document")
    .action(lazily(() => import("./commands/explain.ts"), "explain"));

  about("rerun")
    .description("put a step's exact inputs in a local folder, and run it there")
    .argument("[TARGET]", "by default the step that failed")
    .option("--into <DIR>", "a new or empty folder; by default a temporary one, which is kept")
    .option("--debug [PORT]", "make its tests wait for a debugger, by default on port 5005", debugPort)
    .action(lazily(() => import("./commands/rerun.ts"), "rerun"));

  about("trace")
    .description("show the last build's critical path, and write its Chrome trace")
    .option("--output <FILE>", "where to write the trace; by default in BYGG_HOME")
    .option("--json", "print one JSON document")
    .action(lazily(() => import("./commands/trace.ts"), "trace"));

  program
    .command("dashboard")
    .description("print the address of the embedded farm's dashboard")
    .action(lazily(() => import("./commands/dashboard.ts"), "dashboard"));
}

function debugPort(text: string): number {
  if (/^\d+$/.test(text)) return wholeNumber(1, 65535)(text);
  throw new InvalidArgumentError("It must be a port; put the target's name before --debug.");
}

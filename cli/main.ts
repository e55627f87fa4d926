import { CommanderError } from "commander";
import { describeError, EXIT, exitStatusOf } from "./exit.ts";
import { runProgram } from "./program.ts";
import { flushOutput, stderr } from "./terminal/output.ts";

// Code that a build file left running can throw at any time.
const crashed = new Promise<never>((_, reject) =>
  process.on("uncaughtException", (error) => setImmediate(reject, error)),
);

async function main(): Promise<void> {
  const status = await Promise.race([runProgram(process.argv), crashed]).catch((error: unknown) => {
    if (error instanceof CommanderError) return error.exitCode === 0 ? EXIT.ok : EXIT.usage;
    stderr.write(`${stderr.colors.red("error:")} ${describeError(error)}\n`);
    return exitStatusOf(error);
  });
  await flushOutput();
  // A build file may have left timers or sockets open.
  process.exit(status);
}

// If the event loop ran empty before `main` ended, Node would otherwise exit with 0.
process.exitCode = EXIT.farm;
void main();

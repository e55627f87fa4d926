import { FarmError, UsageError } from "../../core/errors.ts";
import { ownPhasesOf } from "../lifecycle/own-phases.ts";
import { isShorthand } from "../shorthand/read.ts";
import type { PomCommand } from "./context.ts";
import { withReactor } from "./reactor.ts";

/** The phases that the project's templates add. A plain POM that cannot be read has none. */
export async function ownPhasesIn(command: PomCommand): Promise<string[]> {
  try {
    const all = { ...command, projects: undefined, quiet: true, staysOwn: true };
    return await withReactor(all, async ({ reactor }) => reactor.flatMap(({ model }) => ownPhasesOf(model)));
  } catch (error) {
    const isExpected = error instanceof UsageError || error instanceof FarmError;
    if (!isExpected || isShorthand(command.host.reader, command.pom)) throw error;
    return [];
  }
}

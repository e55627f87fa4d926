import { wholeIdOf, whyUnknown } from "../../client/build-id.ts";
import { openHome } from "../../client/environment.ts";
import { chooseFarm } from "../../client/farm-choice.ts";
import { openFarm } from "../../client/farm.ts";
import { FarmError } from "../../core/errors.ts";
import type { ClientOptions } from "../options.ts";
import { printResult } from "../terminal/output.ts";

const PATIENCE_MS = 30_000;

/** Returns once the build is over, so that its commands are known to be gone. */
export async function cancel(given: string, options: ClientOptions): Promise<void> {
  const { builds } = await openFarm(chooseFarm(options), openHome());
  const find = (prefix: string): Promise<string[]> => builds.find(prefix);
  const id = await wholeIdOf(given, find);
  await builds.send(id, { type: "cancel" }).catch(async (error: unknown) => {
    throw await whyUnknown(error, id, find);
  });
  for await (const events of builds.watch(id, 0, AbortSignal.timeout(PATIENCE_MS))) {
    const status = events.find((event) => event.type === "done")?.status;
    if (status === undefined) continue;
    const sentence = status === "cancelled" ? "is cancelled" : `had already ended: ${status}`;
    return printResult(options.json, { id, status }, `build ${id} ${sentence}`);
  }
  throw new FarmError(`the farm has not confirmed that build ${id} is cancelled; try again`);
}

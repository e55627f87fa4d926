import { homedir } from "node:os";
import { resolve } from "node:path";
import { causeOf, FarmError, LostBuildError, UsageError } from "../../core/errors.ts";
import { findProjectFile } from "../../buildfile/read/find.ts";
import { chooseFarm } from "../../client/choice.ts";
import { Delivery } from "../../client/deliver/delivery.ts";
import { type Farm, openFarm } from "../../client/farm.ts";
import { faultIn, Follower } from "../../client/follow.ts";
import { Keeper } from "../../client/deliver/keeper.ts";
import { MachineCheck } from "../../client/machine-reads.ts";
import { checkoutOf } from "../../client/project-file.ts";
import { openHome } from "../environment.ts";
import type { ClientOptions } from "../options.ts";
import { onInterrupt } from "../signals.ts";
import { Reporter } from "../terminal/reporter.ts";

/** Outputs are written only in the checkout that detached the build: elsewhere they would match no sources. */
export async function attach(id: string, options: ClientOptions): Promise<number> {
  const reporter = new Reporter(id, options.json ?? false);
  try {
    const home = openHome();
    const file = findProjectFile(resolve(options.directory));
    const checkout = file === undefined ? undefined : checkoutOf(home, file);
    const destination = checkout?.read("detached").get(id);
    const farm = await openFarm(chooseFarm(options), home, reporter.outage);
    const keeper = checkout && destination && new Keeper(home, destination.root, checkout.hasher);
    const deliver =
      keeper && (({ blobs }: Farm): Delivery => new Delivery(destination, blobs, checkout, keeper));

    const check =
      checkout &&
      destination?.assemblies &&
      new MachineCheck({ root: destination.root, home: homedir(), places: {} }, checkout.hasher);
    const follower = new Follower({ reporter, farmUrl: options.farm, deliver, check, signal: onInterrupt() });
    const { done, needs, revisions } = await follower
      .follow(id, farm)
      .finally(() => reporter.notice(...(keeper?.takeNotices() ?? [])));
    // A later replay must not put old outputs over newer ones.
    if (done) checkout?.update("detached", (builds) => builds.delete(id));
    const [cause] = [
      ...[...needs].map(([target, { reason }]) => `${target} ${reason}`),
      ...revisions.map(({ reason }) => reason),
    ];
    if (cause !== undefined)
      throw new UsageError(
        `the build cannot finish without its client, as ${cause}; build again without --detach`,
      );
    if (!done) reporter.notice(`the build goes on; to stop it: bygg cancel ${id}`);
    return reporter.end(done?.status ?? "cancelled", faultIn(done));
  } catch (error) {
    return reporter.end(
      "failed",
      error instanceof LostBuildError ? new FarmError(`${causeOf(error)}; build again`) : error,
    );
  }
}

import { homedir } from "node:os";
import { FarmError, LostBuildError, messageWithoutAdvice, UsageError } from "../core/errors.ts";
import { UNRECORDED } from "../files/input-recorder.ts";
import { wholeIdOf, whyUnknown } from "./build-id.ts";
import type { Checkout } from "./checkout.ts";
import { Backups } from "./deliver/backups.ts";
import { Delivery } from "./deliver/delivery.ts";
import { openHome } from "./environment.ts";
import { type BuildControl, type BuildResult, BuildTracker } from "./events.ts";
import { chooseFarm, type FarmOptions } from "./farm-choice.ts";
import { type Farm, openFarm } from "./farm.ts";
import { faultIn, Follower } from "./follow.ts";
import { MachineCheck } from "./machine-reads.ts";
import type { SequenceSupport } from "./request.ts";

/**
 * Follows a build that is running or has ended. The signal stops the following, and not the build. Outputs are
 * written only if the checkout is the one that detached the build, because elsewhere they would match no sources.
 */
export async function attach(
  given: string,
  options: FarmOptions,
  findCheckout: (home: string) => Checkout | undefined,
  support: SequenceSupport,
  { listener, signal }: BuildControl,
): Promise<BuildResult> {
  const tracker = new BuildTracker(given, listener);
  try {
    const home = openHome();
    const checkout = findCheckout(home);

    const farm = await openFarm(chooseFarm(options), home, tracker.outage);
    const find = (prefix: string): Promise<string[]> => farm.builds.find(prefix);
    const id = (tracker.id = await wholeIdOf(given, find));
    const destination = checkout?.read("detached").get(id);
    const backups = checkout && destination && new Backups(checkout, destination.root, support);
    const deliver =
      backups &&
      (({ blobs }: Farm): Delivery => new Delivery({ destination, checkout, backups, support }, blobs));
    const check =
      checkout &&
      destination?.assemblies &&
      new MachineCheck({ root: destination.root, home: homedir(), places: {} }, checkout.hasher, UNRECORDED);

    tracker.emit({ type: "running" });
    const follower = new Follower({ tracker, support, farmUrl: options.farm, deliver, check, signal });
    const { done, needs, revisions } = await follower
      .follow(id, farm)
      .catch(async (error: unknown) => {
        throw await whyUnknown(error, id, find);
      })

      .finally(() => tracker.notice(...(backups?.takeNotices() ?? [])));
    // Attaching again later must not put old outputs over newer ones.
    if (done) checkout?.update("detached", (builds) => builds.delete(id));
    const [cause] = [
      ...[...needs].map(([target, { reason }]) => `${target} ${reason}`),
      ...revisions.map(({ reason }) => reason),
    ];
    if (cause !== undefined)
      throw new UsageError(
        `the build cannot finish without its client, as ${cause}; build again without --detach`,
      );
    if (!done) tracker.notice(`the build goes on; to stop it: bygg cancel ${id}`);
    return tracker.end(done?.status ?? "cancelled", faultIn(done));
  } catch (error) {
    const isLost = error instanceof LostBuildError;
    return tracker.end(
      "failed",
      isLost ? new FarmError(`${messageWithoutAdvice(error)}; build again`) : error,
    );
  }
}

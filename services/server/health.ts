import { setTimeout as sleep } from "node:timers/promises";
import { status } from "@grpc/grpc-js";
import type { Backend } from "../../core/backend.ts";
import { quoted } from "../../core/reapi/foreign.ts";
import { SERVICES } from "../../proto/services.ts";
import { StatusError } from "../../proto/status.ts";
import type { Handlers } from "./grpc.ts";

export const HEALTH = { serving: 1, notServing: 2, unknownService: 3 } as const;
const WATCH_MS = 2000;
const SHARED_MS = 100;

/** Anyone may ask, so all who ask within a moment share one check of the storage. */
export function sharedCheck(backend: Pick<Backend, "check">): () => Promise<void> {
  let latest: Promise<void> | undefined;
  const forgetSoon = (): void => void setTimeout(() => (latest = undefined), SHARED_MS).unref();
  return () => (latest ??= backend.check().finally(forgetSoon));
}

/** All services share the storage, and so are as healthy as `/readyz` says. */
export function healthHandlers(check: () => Promise<void>): Pick<Handlers, "CheckHealth" | "WatchHealth"> {
  async function healthOf(service: string): Promise<number> {
    if (service !== "" && !Object.hasOwn(SERVICES, service)) return HEALTH.unknownService;
    return check().then(
      () => HEALTH.serving,
      () => HEALTH.notServing,
    );
  }

  return {
    async CheckHealth({ service }) {
      const health = await healthOf(service);
      if (health !== HEALTH.unknownService) return { status: health };
      throw new StatusError(status.NOT_FOUND, `no service ${quoted(service)}`);
    },

    async *WatchHealth({ service }, signal) {
      for (let told: number | undefined; !signal.aborted;) {
        const health = await healthOf(service);
        if (health !== told) yield { status: (told = health) };
        // Rejects only on abort, which the loop then sees.
        await sleep(WATCH_MS, undefined, { signal }).catch(() => {});
      }
    },
  };
}

import type { Backend, Logger } from "../../core/backend.ts";
import type { FarmHistory } from "../history/history.ts";
import type { FindDescriber } from "../insight/describer.ts";
import type { Scheduler } from "../scheduler/scheduler.ts";
import type { requesterOf } from "../server/http.ts";

export interface DashboardOptions {
  readonly backend: Pick<Backend, "notes">;
  readonly history: FarmHistory;
  readonly scheduler: Scheduler;
  readonly findDescriber: FindDescriber;
  readonly queues: () => readonly Pick<Backend, "pools" | "queue">[];
  readonly hasRepository?: boolean;
  readonly logger?: Logger;
  /** Rejects once the token of a request that is still being answered has been revoked. */
  readonly recheck?: (c: Parameters<typeof requesterOf>[0]) => Promise<unknown>;
}

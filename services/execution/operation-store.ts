import { randomUUID } from "node:crypto";
import { tenantPrefixOf } from "../../core/access.ts";
import type { Note, Notes } from "../../core/backend.ts";
import type { OperationResult, OperationSpec } from "./runner.ts";

/** An operation is queued, then has a worker, and then an ending. */
export interface OperationState {
  readonly order: OperationSpec;
  readonly worker?: string;
  readonly ending?: OperationResult;
}

/** How long an operation is known after it was last posted. */
export const KEPT_MS = 10 * 60_000;
/** How long after a scheduler's death its operations are taken over. */
const LEASE_MS = 5000;

/**
 * What schedulers tell each other of their operations:
 *
 *   operation:ID     its state, and which scheduler owns it
 *   scheduler:ID     there while that scheduler runs operations
 *   cancel:ID        someone has cancelled that operation
 *   cancels:ID       changes with each cancel for that scheduler, so that it need not ask about every operation
 */
export class OperationStore {
  private readonly self = randomUUID();
  private lastCancel: string | undefined;
  private readonly notes: Pick<Notes, "put" | "get">;

  constructor(all: Notes, tenant: string) {
    const prefix = tenantPrefixOf(tenant);
    this.notes = {
      put: (notes) => all.put(notes.map((one) => ({ ...one, key: prefix + one.key }))),
      get: (keys) => all.get(keys.map((key) => prefix + key)),
    };
  }

  /** Also renews this scheduler's lease. */
  post(states: readonly OperationState[]): Promise<void> {
    const posted = states.map((state) =>
      note(`operation:${state.order.id}`, JSON.stringify({ state, owner: this.self })),
    );
    const isDone = states.length > 0 && states.every(({ ending }) => ending);
    return this.notes.put(isDone ? posted : [this.lease(LEASE_MS), ...posted]);
  }

  resign(): Promise<void> {
    return this.notes.put([this.lease(1)]);
  }

  /** For an operation that this scheduler is not running. It is an orphan if nobody else is either. */
  async find(id: string): Promise<{ state: OperationState; owner: string; isOrphan: boolean } | undefined> {
    const [text] = await this.notes.get([`operation:${id}`]);
    if (text === undefined) return undefined;
    const { state, owner } = JSON.parse(text) as { state: OperationState; owner: string };
    if (state.ending) return { state, owner, isOrphan: false };
    const [lease] = owner === this.self ? [] : await this.notes.get([`scheduler:${owner}`]);
    return { state, owner, isOrphan: lease === undefined };
  }

  cancel(id: string, owner: string): Promise<void> {
    return this.notes.put([note(`cancel:${id}`, ""), note(`cancels:${owner}`, randomUUID())]);
  }

  /** Whether a cancel has come for this scheduler since the last call. */
  async hasNewCancel(): Promise<boolean> {
    const [latest] = await this.notes.get([`cancels:${this.self}`]);
    const isNew = latest !== this.lastCancel;
    this.lastCancel = latest;
    return isNew;
  }

  async cancelledAmong(ids: readonly string[]): Promise<string[]> {
    const found = await this.notes.get(ids.map((id) => `cancel:${id}`));
    return ids.filter((_, i) => found[i] !== undefined);
  }

  private lease(lastsMs: number): Note {
    return { key: `scheduler:${this.self}`, text: "", lastsMs };
  }
}

function note(key: string, text: string): Note {
  return { key, text, lastsMs: KEPT_MS };
}

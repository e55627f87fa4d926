import * as z from "zod/mini";
import { lookUp, resultNaming, type Stores } from "../../core/action-cache.ts";
import { blobOf, type Digest } from "../../core/digest.ts";
import { unlessThrown, UsageError } from "../../core/errors.ts";
import { decodeJson } from "../../core/schema.ts";
import { decodeText } from "../../core/text.ts";

type Waits = readonly string[] | "all";

/** A step that waits for more steps than this waits for all, which is as quick and takes less room. */
const MOST_NAMED = 50;
const MOST_STEPS = 20_000;
const table = z.array(z.tuple([z.string(), z.union([z.literal("all"), z.array(z.string())])]));

/**
 * The steps that each step of a project has been found to read from, beyond those that its plan names. All who build
 * the project share it. It only decides when a step starts, so losing it, or a wrong entry, costs nothing but time.
 */
export class LearntWaits {
  private waits = new Map<string, Waits>();
  private isChanged = false;
  private readonly key: Digest;

  constructor(
    private readonly stores: Stores,
    project: string,
  ) {
    this.key = blobOf(`bygg waits v1\n${project}`).digest;
  }

  async load(): Promise<void> {
    const [hit] = await lookUp(this.stores, [this.key]);
    const [bytes] = hit ? await this.stores.blobs.read(hit.blobs.slice(0, 1)) : [];
    this.waits = new Map(
      bytes && unlessThrown(UsageError, () => decodeJson(table, decodeText(bytes), "waits")),
    );
  }

  of(step: string): Waits {
    return this.waits.get(step) ?? [];
  }

  add(step: string, more: Waits): void {
    const known = this.of(step);
    if (known === "all" || (more !== "all" && more.every((name) => known.includes(name)))) return;
    const all = more === "all" ? undefined : [...new Set([...known, ...more])];
    this.waits.set(step, all && all.length <= MOST_NAMED ? all : "all");
    this.isChanged = true;
  }

  async save(): Promise<void> {
    if (!this.isChanged) return;
    const blob = blobOf(JSON.stringify([...this.waits].slice(-MOST_STEPS)));
    await this.stores.blobs.write([blob]);
    await this.stores.results.put(this.key, resultNaming([blob.digest]));
  }
}

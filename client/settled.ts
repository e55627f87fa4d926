import { rmSync } from "node:fs";
import { join } from "node:path";
import type { TargetFinished, Toolchain } from "../core/builds.ts";
import { sha256 } from "../core/digest.ts";
import type { Graph } from "../core/graph/graph.ts";
import type { MachineReads } from "../core/offer/read-set.ts";
import { buildInfo } from "../files/install.ts";
import { sight } from "../files/sight.ts";
import { readState, writeAtomically } from "../files/system.ts";
import type { Checkout } from "./checkout.ts";
import type { FarmChoice } from "./farm-choice.ts";
import { type Ended, endedWith } from "./ended.ts";
import { MachineCheck } from "./machine-reads.ts";
import type { WrittenOutput } from "./deliver/output-verifier.ts";
import { hasToolchain } from "./toolchain.ts";

export interface Settled extends Ended {
  readonly key: string;
  readonly outputs: readonly WrittenOutput[];
  readonly machine?: MachineReads;
}

/**
 * The last good build of one request. Keys follow from the graph, the toolchain and what steps read of this machine, so if
 * those are the same and the outputs are untouched, the farm need not be asked.
 */
export class SettledBuild {
  private readonly file: string;
  private readonly key: string;

  constructor(
    private readonly checkout: Checkout,
    private readonly farm: FarmChoice,
    request: unknown,
    graph: Graph,
    private readonly check: MachineCheck | undefined,
  ) {
    const name = sha256(JSON.stringify([request, farm.remote?.url, farm.caller?.cache?.url])).slice(0, 16);
    this.file = join(checkout.dir, "settled", `${name}.json`);
    this.key = sha256(buildInfo().code + JSON.stringify([graph, farm.caller?.machine?.values]));
  }

  /** The stored result, if it still holds, so that there is nothing to do. */
  async recall(): Promise<Settled | undefined> {
    const record = readState<Settled>(this.file);
    if (record?.key !== this.key) return undefined;
    if (this.check?.holds(record.machine ?? []) === false) return void this.check.forget();
    const { home, verifier } = this.checkout;
    const checks = await Promise.all([
      hasToolchain(this.farm, record.toolchain, home),
      verifier.areIntact(record.outputs),
    ]);
    sight.record(this.file);
    return checks.every(Boolean) ? record : undefined;
  }

  forget(): void {
    rmSync(this.file, { force: true });
  }

  /** Stores a successful build. Returns undefined if one of its steps must run every time. */
  remember(
    results: readonly TargetFinished[],
    toolchain: Toolchain,
    outputs: readonly WrittenOutput[],
  ): Settled | undefined {
    if (results.some((result) => result.volatile)) return undefined;
    const record = {
      ...endedWith(results, toolchain),
      key: this.key,
      outputs,
      machine: [...(this.check?.reads ?? [])],
    };
    writeAtomically(this.file, JSON.stringify(record));
    sight.wrote(this.file);
    return record;
  }
}

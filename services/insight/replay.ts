import pLimit from "p-limit";
import type { BlobStore } from "../../core/backend.ts";
import type { TargetFinished } from "../../core/builds.ts";
import { lostBlobsIn, UsageError } from "../../core/errors.ts";
import { StepError } from "../../core/failure.ts";
import { decodeGraph } from "../../core/graph/decode.ts";
import { type Graph, hasStep, type Input, type StepTarget } from "../../core/graph/graph.ts";
import { type StepInputs, stepInputsOf } from "../../core/graph/inputs.ts";
import { loadProducts, type StepProducts } from "../../core/graph/products.ts";
import type { BuildState } from "../../core/insight/build-state.ts";
import type { ReadSet, StoredOffer } from "../../core/offer/messages.ts";
import { type Offer, type OfferLayer, withLayers } from "../../core/offer/offer.ts";
import { MACHINE_READS, type MachineReads, READ_SETS } from "../../core/offer/read-set.ts";
import { loadBase, loadLayers, storedLayerOf } from "../../core/offer/stored.ts";
import { Dataflow, type StepNode } from "../scheduler/dataflow.ts";
import { type FindDescriber, PLAIN_DESCRIBER, type StepDescriber } from "./describer.ts";
import { readWhole } from "./records.ts";

const PARALLEL_READS = 16;

export function yieldIn({ outputs = [], hidden, values, adds }: TargetFinished): StepProducts {
  return { outputs: hidden ?? outputs, values, adds };
}

/** What a step in a sequence was offered, but for the values that stayed on the user's machine. */
export interface PastOffer {
  readonly offer: Offer;
  readonly base: Offer;
  readonly stored: StoredOffer;
  readonly layers: readonly (OfferLayer & { readonly step: string })[];
}

/** A build's dataflow, made again from its graph and its events, so that it can be asked what any step was given. */
export class Replay {
  flow: Dataflow;
  private round: number;
  private replayed = 0;
  private latest: Promise<void> = Promise.resolve();

  private constructor(
    readonly buildState: BuildState,
    readonly graph: Graph,
    readonly blobs: BlobStore,
    readonly findDescriber: FindDescriber,
  ) {
    this.flow = new Dataflow(graph);
    this.round = buildState.restarts;
  }

  /** Undefined if the build's graph has been evicted. Call `catchUp` before asking about a step. */
  static async open(
    buildState: BuildState,
    blobs: BlobStore,
    findDescriber: FindDescriber,
  ): Promise<Replay | undefined> {
    const bytes = buildState.opened && (await readWhole(blobs, buildState.opened.graph));
    return bytes && new Replay(buildState, decodeGraph(bytes), blobs, findDescriber);
  }

  /** Takes in the steps that have ended since the last call. */
  catchUp(): Promise<void> {
    return (this.latest = this.latest.catch(() => {}).then(() => this.advance()));
  }

  step(name: string): StepTarget | undefined {
    const target = this.flow.node(name)?.target;
    return target && hasStep(target) ? target : undefined;
  }

  finished(name: string): TargetFinished | undefined {
    return this.buildState.finished.get(name);
  }

  async describerOf(name: string): Promise<StepDescriber> {
    const program = this.step(name)?.step.program;
    return (program && (await this.findDescriber(program))) ?? PLAIN_DESCRIBER;
  }

  /** A step's inputs. Undefined until all its dependencies have succeeded, and if what they made has been evicted. */
  view(name: string): StepInputs | undefined {
    const target = this.step(name);
    const isBound = (input: Input): boolean =>
      input.kind === "sources" || this.flow.node(input.target)?.bound !== undefined;
    if (!target?.inputs.every(isBound)) return undefined;
    try {
      return stepInputsOf(target, this.flow);
    } catch (error) {
      return unlessFault(error);
    }
  }

  /** The values that a step's sequence began with. */
  async offeredValues(name: string): Promise<Offer["values"] | undefined> {
    const sequence = this.flow.sequences.find(({ steps }) => steps.includes(name));
    return sequence && (await loadBase(this.blobs, sequence).catch(unlessFault))?.values;
  }

  /** The offer against which a step was confirmed. Undefined if the step is in no sequence, or a blob is gone. */
  async offer(name: string): Promise<PastOffer | undefined> {
    const sequence = this.flow.sequences.find(({ steps }) => steps.includes(name));
    if (!sequence) return undefined;
    const earlier = sequence.steps.slice(0, sequence.steps.indexOf(name)).flatMap((step, position) => {
      const event = this.finished(step);
      return event?.outputs
        ? { step, stored: storedLayerOf(position, yieldIn(event), event.observed?.isPrivate) }
        : [];
    });
    const { files, values } = sequence;
    const stored = { files, values, layers: earlier.map((one) => one.stored) };
    const loading = Promise.all([loadBase(this.blobs, stored), loadLayers(this.blobs, stored.layers)]);
    const parts = await loading.catch(unlessFault);
    if (!parts) return undefined;
    const [base, layers] = parts;
    return {
      stored,
      base,
      offer: withLayers(base, layers),
      layers: layers.map((layer, i) => ({ ...layer, step: earlier[i]?.step ?? "" })),
    };
  }

  async readSet(name: string): Promise<ReadSet | undefined> {
    const { reads } = this.finished(name)?.observed ?? {};
    return reads && (await READ_SETS.read(this.blobs, [reads]).catch(unlessFault))?.[0];
  }

  async machineReads(name: string): Promise<MachineReads | undefined> {
    const { machine } = this.finished(name)?.observed ?? {};
    return machine && (await MACHINE_READS.read(this.blobs, [machine]).catch(unlessFault))?.[0];
  }

  private async advance(): Promise<void> {
    const { buildState } = this;
    if (this.round !== buildState.restarts)
      [this.flow, this.round, this.replayed] = [new Dataflow(this.graph), buildState.restarts, 0];
    const ended = [...buildState.finished.values()].slice(this.replayed);
    const good = ended.filter(({ status }) => status === "ran" || status === "cached");
    const limit = pLimit(PARALLEL_READS);
    const loaded = await Promise.all(
      good.map((event) => limit(() => loadProducts(yieldIn(event), this.blobs).catch(unlessFault))),
    );
    this.replayed += ended.length;
    good.forEach(({ target }, i) => {
      const [node, products] = [this.flow.node(target), loaded[i]];
      if (!node || !products || !this.step(target) || (products.added && !this.view(target))) return;
      try {
        this.flow.complete(node as StepNode, products);
      } catch (error) {
        unlessFault(error);
      }
    });
  }
}

/** A blob that is gone, or a step that was at fault, only leaves a gap. */
function unlessFault(error: unknown): undefined {
  if (lostBlobsIn(error) || error instanceof StepError || error instanceof UsageError) return undefined;
  throw error;
}

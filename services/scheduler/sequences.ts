import type { BuildRequest } from "../../core/builds.ts";
import type { Read } from "../../core/offer/messages.ts";
import type { Offer } from "../../core/offer/offer.ts";
import { MACHINE_READS, READ_SETS } from "../../core/offer/read-set.ts";
import { answerRead, splitRead } from "../../core/offer/reads.ts";
import { loadBase } from "../../core/offer/stored.ts";
import type { TwoPhaseStores } from "../../core/offer/two-phase.ts";
import { Dataflow, type StepNode } from "./dataflow.ts";
import type { StepOffer } from "./formed-step.ts";
import { LearntWaits } from "./learnt-waits.ts";
import { type Confirmation, type EndedRun, Speculation } from "./speculation.ts";

/** The sequences of one build. It does the I/O for their speculations, and passes each call to the right one. */
export class Sequences {
  private all: readonly Speculation[] = [];
  private readonly learnt: LearntWaits;

  constructor(
    private readonly flow: Dataflow,
    private readonly stores: TwoPhaseStores,
    private readonly request: Pick<BuildRequest, "project" | "keepGoing">,
  ) {
    this.learnt = new LearntWaits(stores, request.project);
  }

  async open(): Promise<void> {
    const { flow, stores, learnt } = this;
    if (flow.sequences.length === 0) return;
    const [bases] = await Promise.all([
      Promise.all(flow.sequences.map((sequence) => loadBase(stores.blobs, sequence, stores.own?.values))),
      learnt.load(),
    ]);
    this.all = flow.sequences.map((sequence, i) => {
      const nodes = sequence.steps.map((name) => flow.node(name) as StepNode);
      return new Speculation(sequence, nodes, bases[i] as Offer, learnt, this.request.keepGoing);
    });
  }

  get hasOffers(): boolean {
    return this.all.some(({ hasOffers }) => hasOffers);
  }

  get isCutShort(): boolean {
    return this.all.some(({ isCutShort }) => isCutShort);
  }

  /** Takes a step that is ready, if it is in a sequence. */
  admit(node: StepNode): boolean {
    const speculation = this.of(node);
    speculation?.admit(node);
    return speculation !== undefined;
  }

  takeOffers(): StepOffer[] {
    return this.all.flatMap((speculation) => speculation.takeOffers());
  }

  async provide(offered: StepOffer, run: EndedRun): Promise<void> {
    const { blobs } = this.stores;
    const { observed } = run.outcome;
    const [[set], [machine]] = await Promise.all([
      READ_SETS.read(blobs, observed ? [observed.reads] : []),
      MACHINE_READS.read(blobs, observed?.machine ? [observed.machine] : []),
    ]);
    const reads = set?.reads ?? [];
    const withheld =
      observed && !observed.answers
        ? reads.find((read) => answerRead(read, offered.offer) === undefined)
        : undefined;
    if (withheld !== undefined && !this.stores.own) return this.withhold(offered, withheld);
    const outside = machine?.map(([read]) => splitRead(read)[1]) ?? [];
    this.of(offered.node)?.provide(offered, { run, reads, outside });
  }

  /** Leaves a step to the user's machine. The rest goes on without its layer, as most of that will be hits there. */
  withhold(offered: StepOffer, withheld: Read): void {
    this.of(offered.node)?.provide(offered, { reads: [], outside: [], withheld });
  }

  *confirm(): Generator<Confirmation> {
    for (const speculation of this.all) yield* speculation.confirm();
  }

  skipStuck(): boolean {
    return this.all.some((speculation) => speculation.skipStuck());
  }

  /** What was learnt is only a hint, so a failure to keep it fails nothing. */
  close(): Promise<void> {
    return this.learnt.save().catch(() => {});
  }

  private of(node: StepNode): Speculation | undefined {
    return this.all.find((speculation) => speculation.has(node));
  }
}

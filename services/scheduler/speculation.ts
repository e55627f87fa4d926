import type { Outcome } from "../../core/backend.ts";
import type { BuildEvent } from "../../core/builds.ts";
import { dependenciesOf, type Sequence } from "../../core/graph/graph.ts";
import type { LoadedProducts } from "../../core/graph/products.ts";
import type { Read, StoredLayer } from "../../core/offer/messages.ts";
import { layerOf, type Offer, type OfferLayer, OUTPUT_DIR, withLayers } from "../../core/offer/offer.ts";
import { answerAll, answerRead, pathOfRead, splitRead } from "../../core/offer/reads.ts";
import { storedLayerOf } from "../../core/offer/stored.ts";
import { isWithin } from "../../core/paths.ts";
import type { Revision } from "../../core/report.ts";
import { nodeAt } from "../../core/tree.ts";
import type { StepNode } from "./dataflow.ts";
import type { StepOffer } from "./formed-step.ts";
import { Guards } from "./guards.ts";
import { LearntWaits } from "./learnt-waits.ts";
import type { StepDetails } from "./reports.ts";

/** How a step ended, and what it left. */
export interface EndedRun {
  readonly outcome: Extract<Outcome, { kind: "ok" | "failed" }>;
  readonly left: LoadedProducts | undefined;
  readonly details: StepDetails;
}

/** The result of a step with one offer, which counts only once it is confirmed. */
export interface Provisional {
  /** Absent if the step is left to the user's machine, which is then taken to write nothing. */
  readonly run?: EndedRun;
  readonly reads: readonly Read[];
  /** The places outside the project that it looked at. */
  readonly outside: readonly string[];
  readonly withheld?: Read;
}

export type Confirmation =
  | { readonly type: "confirmed"; readonly node: StepNode; readonly run: EndedRun }
  | Extract<BuildEvent, { type: "withheld" | "revision" }>;

interface SequenceStep {
  readonly node: StepNode;
  readonly position: number;
  /** It is skipped if one of these fails. */
  readonly needs: readonly SequenceStep[];
  /** The steps that it waits for: `needs`, and those that it has been found to read from. */
  readonly waits: SequenceStep[];
  readonly waiters: SequenceStep[];
  waitsForAll: boolean;
  state: "outside" | "waiting" | "running" | "provisional" | "confirmed" | "dead";
  /** The positions of the layers in its last offer, as bits. */
  given: bigint;
  /** What `given` was for a run that started too early and had to be repeated. */
  tooFew?: bigint;
  /** Whether its last offer was exactly that of its place in the sequence. */
  isExact: boolean;
  last?: Provisional & { readonly layer: OfferLayer; readonly stored: StoredLayer };
  runs: number;
  /** When its last run started and ended, by the speculation's counter of such events. */
  startedAt: number;
  endedAt: number;
}

/**
 * Runs a sequence's steps early, and confirms them in order. A step starts when those that it is expected to read from
 * have a result, and is offered their layers alone, so its offer does not depend on what else happens to be done. It is
 * confirmed if the offer of its place in the sequence gives its reads the same answers. If not, it runs again with
 * that offer. This class neither runs nor waits for anything.
 */
export class Speculation {
  /** The sequence will not be confirmed to its end. */
  isCutShort = false;
  private readonly members: SequenceStep[] = [];
  private readonly byNode: ReadonlyMap<StepNode, SequenceStep>;
  private readonly candidates = new Set<SequenceStep>();
  /** Steps with a failure that is not confirmed yet, and the steps that wait because of one. */
  private readonly failing = new Set<SequenceStep>();
  private readonly heldBack = new Set<SequenceStep>();
  private readonly guards: Guards;
  /** The first step that is not confirmed, and its offer. */
  private head = 0;
  private confirmed: Offer;
  private isOver = false;
  private clock = 0;

  constructor(
    private readonly sequence: Sequence,
    nodes: readonly StepNode[],
    private readonly base: Offer,
    private readonly learnt: LearntWaits,
    private readonly keepGoing: boolean,
  ) {
    this.confirmed = base;
    this.guards = new Guards(sequence.guards, base);
    const earlier = new Map<string, SequenceStep>();
    const among = (names: readonly string[]): SequenceStep[] =>
      names.flatMap((name) => earlier.get(name) ?? []);
    for (const [position, node] of nodes.entries()) {
      const [needs, more] = [among(dependenciesOf(node.target)), learnt.of(node.target.name)];
      const member: SequenceStep = {
        ...{ node, position, needs, waiters: [], state: "outside", given: 0n, isExact: false },
        ...{ runs: 0, startedAt: 0, endedAt: 0 },
        waits: [...needs, ...among(more === "all" ? [] : more)],
        waitsForAll: more === "all",
      };
      for (const other of member.waits) other.waiters.push(member);
      earlier.set(node.target.name, member);
      this.members.push(member);
    }
    this.byNode = new Map(this.members.map((member) => [member.node, member]));
  }

  get hasOffers(): boolean {
    return this.candidates.size > 0;
  }

  has(node: StepNode): boolean {
    return this.byNode.has(node);
  }

  /** To be called when a step waits for nothing outside the sequence any more. */
  admit(node: StepNode): void {
    const member = this.byNode.get(node) as SequenceStep;
    if (member.state === "outside") this.reset(member);
  }

  takeOffers(): StepOffer[] {
    const offers: StepOffer[] = [];
    for (const member of this.candidates) {
      this.candidates.delete(member);
      if (!this.mayStart(member)) continue;
      const offered = this.offerFor(member);
      // A step that it was built on may have run again with the same result, and then its last run still holds.
      if (member.last?.run && holds(member.last, offered.offer) && !this.outsideWritersOf(member).length)
        this.settle(member);
      else {
        member.startedAt = ++this.clock;
        offers.push(offered);
      }
    }
    return offers;
  }

  provide({ node }: StepOffer, provisional: Provisional): void {
    const member = this.byNode.get(node) as SequenceStep;
    const { left, outcome } = provisional.run ?? {};
    const output = left?.provided.files.find(({ path }) => path === OUTPUT_DIR)?.node;
    const layer = layerOf(output, left?.provided.values ?? {}, left?.report);
    const stored = storedLayerOf(member.position, left ?? { outputs: [] }, outcome?.observed?.isPrivate);
    member.last = { ...provisional, layer, stored };
    member.endedAt = ++this.clock;
    if (outcome && !(outcome.kind === "ok" && outcome.cached)) member.runs++;
    // A write outside the project cannot be undone, so in future the step waits for all before it.
    if (outcome?.observed?.wrote) this.learnt.add(node.target.name, "all");
    this.settle(member);
  }

  /** Moves the head as far as it can go. */
  *confirm(): Generator<Confirmation> {
    for (let member; !this.isOver && (member = this.members[this.head]);) {
      const { node, needs, last } = member;
      if (node.settled || member.state === "dead" || needs.some(({ state }) => state === "dead")) {
        member.state = "dead";
      } else if (member.state !== "provisional" || !last) {
        if (member.state === "waiting" && this.mayStart(member)) this.candidates.add(member);
        return;
      } else if (last.run && !member.isExact && !this.fitsItsPlace(member)) {
        return this.runAgain(member);
      } else yield* this.accept(member, last);
      this.head++;
      for (const waiter of member.waiters) this.candidates.add(waiter);
      if (!this.isOver) yield* this.revise(this.guards.brokenAt(this.head, this.confirmed));
    }
  }

  /** Gives up on a head that will never be admitted. Returns whether there was one. */
  skipStuck(): boolean {
    const member = this.members[this.head];
    if (!member || this.isOver || (member.state !== "outside" && !member.node.settled)) return false;
    member.state = "dead";
    return true;
  }

  private *accept(
    member: SequenceStep,
    { run, withheld, layer }: NonNullable<SequenceStep["last"]>,
  ): Generator<Confirmation> {
    const { node, runs } = member;
    const hasFailed = run?.outcome.kind === "failed";
    const revision = run?.left?.report?.revision;
    // A broken guard may be what made the step fail.
    if (hasFailed) yield* this.revise(this.guards.brokenSoFar(this.confirmed));
    if (revision && !this.isOver) yield* this.revise([revision]);
    if (this.isOver) return;
    // The early run may have stopped at the first thing that it lacked.
    if (member.tooFew !== undefined) this.learn(member, member.tooFew);
    this.confirmed = withLayers(this.confirmed, [layer]);
    member.state = hasFailed ? "dead" : "confirmed";
    this.isOver = hasFailed && !this.keepGoing;
    if (withheld !== undefined) {
      this.isCutShort = true;
      yield { type: "withheld", target: node.target.name, read: withheld };
    }
    if (!run || this.isCutShort) return;
    const { outcome, details } = run;
    yield {
      type: "confirmed",
      node,
      run: {
        ...run,
        outcome: outcome.kind === "ok" && runs > 0 ? { ...outcome, cached: false } : outcome,
        details: { ...details, attempts: runs > 1 ? runs : undefined },
      },
    };
  }

  private *revise(revisions: readonly Revision[]): Generator<Confirmation> {
    if (revisions.length === 0) return;
    const wasCutShort = this.isCutShort;
    this.isOver = this.isCutShort = true;
    // Past a step that is left to the user's machine, nothing that is seen here is sure.
    for (const { choice, reason } of wasCutShort ? [] : revisions) yield { type: "revision", choice, reason };
  }

  private mayStart(member: SequenceStep): boolean {
    const { state, position, needs, waits, waitsForAll, node } = member;
    if (state !== "waiting" || this.isOver || node.settled) return false;
    if (!this.keepGoing && [...this.failing].some((other) => other.position < position)) {
      this.heldBack.add(member);
      return false;
    }
    const hasPassed = (other: SequenceStep): boolean =>
      other.state === "confirmed" || (other.state === "provisional" && !this.failing.has(other));
    if (waitsForAll && position > this.head) return false;
    return needs.every(hasPassed) && waits.every((other) => hasPassed(other) || other.position < this.head);
  }

  private offerFor(member: SequenceStep): StepOffer {
    const { node, position, waits, waitsForAll } = member;
    const all = (1n << BigInt(position)) - 1n;
    member.given = waitsForAll
      ? all
      : waits.reduce((bits, other) => bits | other.given | (1n << BigInt(other.position)), 0n);
    member.isExact = member.given === all && position === this.head;
    member.state = "running";
    const layers = this.membersIn(member.given).flatMap(({ last }) => last ?? []);
    const { files, values } = this.sequence;
    const given = layers.map(({ layer }) => layer);
    return {
      node,
      offer: member.isExact ? this.confirmed : withLayers(this.base, given),
      stored: { files, values, layers: layers.map(({ stored }) => stored) },
      isRepeated: member.last !== undefined,
    };
  }

  private membersIn(positions: bigint): SequenceStep[] {
    const bits = positions.toString(2);
    return this.members.slice(0, bits.length).filter((_, i) => bits[bits.length - 1 - i] === "1");
  }

  private settle(member: SequenceStep): void {
    member.state = "provisional";
    if (member.last?.run?.outcome.kind === "failed") this.failing.add(member);
    else for (const waiter of member.waiters) this.candidates.add(waiter);
  }

  private reset(member: SequenceStep): void {
    member.state = "waiting";
    this.candidates.add(member);
    if (!this.failing.delete(member)) return;
    for (const other of this.heldBack) this.candidates.add(other);
    this.heldBack.clear();
  }

  private fitsItsPlace(member: SequenceStep): boolean {
    return holds(member.last as Provisional, this.confirmed) && this.outsideWritersOf(member).length === 0;
  }

  /** The earlier steps that changed what it read outside the project, and were not done when it started. */
  private outsideWritersOf(member: SequenceStep): SequenceStep[] {
    const { outside = [] } = member.last ?? {};
    return this.members.slice(0, outside.length > 0 ? member.position : 0).filter((other) => {
      const wrote = other.last?.run?.outcome.observed?.wrote;
      const meets = (path: string): boolean =>
        outside.some((read) => isWithin(path, read) || isWithin(read, path));
      return wrote?.some(meets) && other.endedAt > member.startedAt;
    });
  }

  /** Notes the steps that it should wait for in future builds, beyond those at `positions`. */
  private learn(member: SequenceStep, positions: bigint): void {
    const given = new Set(this.membersIn(positions));
    const layers = [...given].flatMap(({ last }) => last?.layer ?? []);
    const offered = withLayers(this.base, layers);
    const wrong = (member.last?.reads ?? []).filter(
      (read) => answerRead(read, offered) !== answerRead(read, this.confirmed),
    );
    const unseen = this.members.slice(0, member.position).filter((other) => !given.has(other));
    const writers = unseen.filter(({ last }) => last && wrong.some((read) => affects(last.layer, read)));
    const names = [...writers, ...this.outsideWritersOf(member)].map(({ node }) => node.target.name);
    this.learnt.add(member.node.target.name, names);
  }

  /** Has the step run again, and withdraws the provisional results that were built on its layer. */
  private runAgain(member: SequenceStep): void {
    this.learn(member, (member.tooFew = member.given));
    member.waitsForAll = true;
    this.reset(member);
    const bit = 1n << BigInt(member.position);
    for (const later of this.members.slice(member.position + 1))
      if (later.state === "provisional" && later.given & bit) this.reset(later);
  }
}

/** Whether the offer answers a run's reads as before. A run that was not observed holds only for a local step. */
function holds({ run, reads }: Provisional, offer: Offer): boolean {
  const { observed } = run?.outcome ?? {};
  return observed ? observed.answers === answerAll(reads, offer) : run?.details.action === undefined;
}

function affects({ files, removed, values }: OfferLayer, read: Read): boolean {
  const path = pathOfRead(read);
  const [question, subject] = splitRead(read);
  if (question === "part") return Object.hasOwn(values, splitRead(subject)[0]);
  if (path === undefined) return Object.keys(values).some((name) => name.startsWith(subject));
  return (
    nodeAt(files, path) !== undefined || removed.some((gone) => isWithin(gone, path) || isWithin(path, gone))
  );
}

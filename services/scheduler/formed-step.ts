import type { FormedAction } from "../../core/graph/action.ts";
import type { StoredOffer } from "../../core/offer/messages.ts";
import type { Offer } from "../../core/offer/offer.ts";
import type { Placement } from "../../core/platform.ts";
import type { StepNode } from "./dataflow.ts";

/** A ready step whose action has been formed for one pool. */
export interface FormedStep {
  readonly node: StepNode;
  readonly action: FormedAction;
  readonly placement: Placement;
  readonly force: boolean;
  /** Only a step in a sequence has this. */
  readonly offered?: StepOffer;
}

/** The offer with which a step of a sequence is to be looked up, and run if that misses. */
export interface StepOffer {
  readonly node: StepNode;
  readonly offer: Offer;
  readonly stored: StoredOffer;
  /** The step has had an offer before, with other files. */
  readonly isRepeated: boolean;
}

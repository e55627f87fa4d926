/**
 * Thrown when a step cannot give Maven's result as it was planned. `choice` says how to revise the plan. It is the
 * job's own `revision` by default, and null if no revision can help.
 */
export class PlanMismatch extends Error {
  constructor(
    reason: string,
    readonly choice?: string | null,
  ) {
    super(reason);
  }
}

/** The step cannot give Maven's result as it was planned. The choice is as in a Revision, and by default the job's own. */
export class Misfit extends Error {
  constructor(
    reason: string,
    readonly choice?: string | null,
  ) {
    super(reason);
  }
}

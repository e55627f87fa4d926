/** A mistake in what an action was given. The message explains it fully, so no stack is shown. */
export class ActionError extends Error {}

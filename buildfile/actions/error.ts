/** A mistake in what an action was given. Its message says all, so no stack is shown. */
export class ActionError extends Error {}

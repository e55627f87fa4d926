/** Like Promise.all, but waits for all and throws the first failure in the list, so that errors are repeatable. */
export async function allInOrder<T>(work: readonly Promise<T>[]): Promise<T[]> {
  const failure = (await Promise.allSettled(work)).find((outcome) => outcome.status === "rejected");
  if (failure) throw failure.reason;
  return Promise.all(work);
}

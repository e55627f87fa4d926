import { useEffect, useRef, useState } from "preact/hooks";
import { apiUrl, getJson, isPermanent, pause, problemOf, type RequestProblem, withDeadline } from "./api.ts";

interface Fetched<T> {
  /** The latest response. It is kept while the next is awaited, and through an outage. */
  readonly value?: T;
  readonly problem?: RequestProblem;
}

const RETRY_MS = 2000;

/** Fetches at once, again whenever `key` changes, and every `everyMs` while the page is visible. */
export function useFetch<T>(
  ask: (signal: AbortSignal) => Promise<T>,
  { key, everyMs }: { readonly key?: string; readonly everyMs?: number } = {},
): Fetched<T> {
  const [answer, setAnswer] = useState<Fetched<T>>({});
  const latest = useRef(ask);
  latest.current = ask;
  useEffect(() => {
    const stop = new AbortController();
    const { signal } = stop;
    const once = async (): Promise<number | undefined> => {
      try {
        const value = await latest.current(everyMs === undefined ? signal : withDeadline(signal));
        if (!signal.aborted) setAnswer({ value });
        return everyMs;
      } catch (error) {
        const problem = problemOf(error);
        if (!signal.aborted)
          setAnswer(({ value }) => (isPermanent(problem) ? { problem } : { value, problem }));
        return isPermanent(problem) ? undefined : RETRY_MS;
      }
    };
    void (async () => {
      for (let wait = await once(); wait !== undefined;) {
        await pause(wait);
        if (signal.aborted) return;
        if (!document.hidden) wait = await once();
      }
    })();
    return () => stop.abort();
  }, [key, everyMs]);
  return answer;
}

/** Fetches a JSON document from the API, once or every `everyMs`. */
export function useJson<T>(path: string, query?: Parameters<typeof apiUrl>[1], everyMs?: number): Fetched<T> {
  const url = apiUrl(path, query);
  return useFetch((signal) => getJson<T>(url, signal), { key: url, everyMs });
}

interface Action {
  readonly state: "idle" | "pending" | "done";
  readonly problem?: RequestProblem;
  readonly run: (work: () => Promise<unknown>) => void;
}

/** The state of a request that the user makes, such as by a button. */
export function useAction(): Action {
  const [status, setStatus] = useState<Omit<Action, "run">>({ state: "idle" });
  const run: Action["run"] = (work) => {
    setStatus({ state: "pending" });
    work().then(
      () => setStatus({ state: "done" }),
      (error: unknown) => setStatus({ state: "idle", problem: problemOf(error) }),
    );
  };
  return { ...status, run };
}

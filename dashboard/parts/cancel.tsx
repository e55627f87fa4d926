import type { VNode } from "preact";
import { apiUrl, post } from "../api.ts";
import { useAction } from "../use-fetch.ts";
import { useViewer } from "../viewer.ts";
import { ActionProblem } from "./messages.tsx";

/** Is shown only to a viewer whose role may cancel. */
export function CancelButton({ id, project }: { id: string; project: string }): VNode | null {
  const { state, problem, run } = useAction();
  if (!useViewer()?.may.cancel) return null;
  const cancel = (): void => {
    if (confirm(`Cancel build ${id.slice(0, 8)} of ${project}?`))
      run(() => post(apiUrl(`builds/${id}/cancel`)));
  };
  return (
    <>
      <button class="button danger" disabled={state !== "idle"} onClick={cancel}>
        {state === "idle" ? "Cancel build" : "Cancelling…"}
      </button>
      <ActionProblem problem={problem} />
    </>
  );
}

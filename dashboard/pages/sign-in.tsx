import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Viewer } from "../../core/insight/history.ts";
import { farmUrl, post } from "../api.ts";
import { ActionProblem } from "../parts/messages.tsx";
import { useTitle } from "../route.ts";
import { useAction } from "../use-fetch.ts";

/** Signing in reloads the page, which then shows what its address names. */
export function SignInPage({ hadToken }: { hadToken: boolean }): VNode {
  useTitle("Sign in");
  const [token, setToken] = useState("");
  const { state, problem, run } = useAction();
  const submit = (event: Event): void => {
    event.preventDefault();
    run(() => post(farmUrl("sign-in"), { token }).then(() => location.reload()));
  };
  return (
    <form class="card sign-in" onSubmit={submit}>
      <h1>Sign in</h1>
      <p class="muted" role={hadToken ? "alert" : undefined}>
        The farm needs a valid token.{" "}
        {hadToken ? "Yours may have expired or been revoked." : "It is the same that you set as BYGG_TOKEN."}
      </p>
      <label class="field">
        Token
        <input
          type="password"
          autocomplete="current-password"
          placeholder="bygg_…"
          required
          autofocus
          value={token}
          onInput={(event) => setToken(event.currentTarget.value)}
        />
      </label>
      <ActionProblem problem={problem} />
      <button class="button primary" disabled={state !== "idle"}>
        Sign in
      </button>
      <small>
        An admin makes one with <code>bygg token create NAME --role read</code>.
      </small>
    </form>
  );
}

export function Account({ viewer: { name, tenant, roles, canSignOut } }: { viewer: Viewer }): VNode {
  const { problem, run } = useAction();
  return (
    <div class="account" role="group" aria-label="Account">
      <span class="cut">
        <strong>{name}</strong> <small>{[tenant, roles.join(", ")].filter(Boolean).join(" · ")}</small>
      </span>
      <ActionProblem problem={problem} />
      {canSignOut && (
        <button
          class="button"
          onClick={() => run(() => post(farmUrl("sign-out")).then(() => location.reload()))}
        >
          Sign out
        </button>
      )}
    </div>
  );
}

import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Withdrawal } from "../../core/insight/repository.ts";
import { apiUrl, post } from "../api.ts";
import { formatMoment } from "../format.ts";
import { ActionProblem } from "../parts/messages.tsx";
import { Section, Table } from "../parts/table.tsx";
import { useAction } from "../use-fetch.ts";

export function Withdrawals({ all }: { all: readonly Withdrawal[] }): VNode | null {
  if (all.length === 0) return null;
  return (
    <Section title="Withdrawn" note="these can never be downloaded or deployed again">
      <Table
        label="Withdrawn"
        rows={all}
        columns={[
          {
            title: "Version",
            cell: ({ groupId, artifactId, version, reason }) => (
              <>
                <span class="wrap">
                  {groupId}:{artifactId}:{version}
                </span>
                <small class="advice">{reason}</small>
              </>
            ),
          },
          { title: "By", kind: "short", cell: ({ by }) => by ?? "–" },
          { title: "When", kind: "short", cell: ({ time }) => formatMoment(Date.parse(time)) },
        ]}
      />
    </Section>
  );
}

interface Props {
  readonly name: string;
  /** The version, and for a snapshot also its builds. */
  readonly choices: readonly string[];
  readonly onDone: () => void;
}

export function WithdrawForm({ name, choices, onDone }: Props): VNode {
  const [[version, setVersion], [reason, setReason]] = [useState(choices[0] ?? ""), useState("")];
  const { state, problem, run } = useAction();
  const submit = (event: Event): void => {
    event.preventDefault();
    const coordinates = `${name}:${version}`;
    if (confirm(`Withdraw ${coordinates}? This cannot be undone.`))
      run(() => post(apiUrl("repository/withdraw"), { coordinates, reason }).then(onDone));
  };
  return (
    <Section
      title="Withdraw"
      note="builds that need it will fail, and its coordinates can never be used again"
    >
      <form class="card withdraw" onSubmit={submit}>
        <label class="field">
          Version to withdraw
          <select value={version} onChange={(event) => setVersion(event.currentTarget.value)}>
            {choices.map((one) => (
              <option key={one}>{one}</option>
            ))}
          </select>
        </label>
        <label class="field">
          Reason
          <input
            required
            maxLength={500}
            value={reason}
            onInput={(event) => setReason(event.currentTarget.value)}
          />
        </label>
        <button class="button danger" disabled={state === "pending"}>
          Withdraw
        </button>
        <ActionProblem problem={problem} />
      </form>
    </Section>
  );
}

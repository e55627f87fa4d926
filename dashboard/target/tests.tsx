import type { VNode } from "preact";
import { formatDuration } from "../../core/durations.ts";
import type { TestCase } from "../../core/insight/answers.ts";
import type { TargetStatus } from "../build/model.ts";
import { formatNumber } from "../format.ts";
import { Empty } from "../parts/messages.tsx";
import { Name } from "../parts/name.tsx";
import { Rows } from "../parts/rows.tsx";
import { Icon } from "../parts/status.tsx";

/** At most this many failures are shown with their messages. The rest are rows like any other test. */
const MOST_FAILURE_MESSAGES = 50;
const OUTCOMES = ["failed", "skipped", "passed"] as const;

export function Tests({ cases = [], status }: { cases?: readonly TestCase[]; status: TargetStatus }): VNode {
  if (cases.length === 0)
    return status === "running" || status === "waiting" ? (
      <Empty>Its tests, if it has any, appear here when it ends.</Empty>
    ) : (
      <Empty>
        No tests were found. They are read from outputs named <code>TEST-*.xml</code>, in JUnit's format.
      </Empty>
    );
  const having = (outcome: TestCase["outcome"]): TestCase[] => cases.filter((one) => one.outcome === outcome);
  const told = having("failed").slice(0, MOST_FAILURE_MESSAGES);
  return (
    <>
      {told.length > 0 && (
        <ul class="failures" aria-label="Failed tests" tabIndex={0}>
          {told.map(({ name, message }, i) => (
            <li key={i}>
              <Icon status="failed" /> <strong>{name}</strong>
              {message && <pre>{message}</pre>}
            </li>
          ))}
        </ul>
      )}
      <Rows label="Tests" items={cases.filter((one) => !told.includes(one))}>
        {({ name, outcome, ms }) => (
          <>
            <Icon status={outcome} />
            <Name text={name} keep={20} />
            <small class="last">{outcome}</small>
            <small class="number">{formatDuration(ms ?? 0)}</small>
          </>
        )}
      </Rows>
      <footer class="note">
        {OUTCOMES.map((outcome) => `${formatNumber(having(outcome).length)} ${outcome}`).join(", ")}
      </footer>
    </>
  );
}

import type { VNode } from "preact";
import { formatDuration } from "../../core/durations.ts";
import type { TestCase } from "../../core/insight/answers.ts";
import type { TestCounts } from "../../core/report.ts";
import type { TargetStatus } from "../build/model.ts";
import { formatNumber } from "../format.ts";
import { Empty } from "../parts/messages.tsx";
import { Name } from "../parts/name.tsx";
import { Rows } from "../parts/rows.tsx";
import { Icon } from "../parts/status.tsx";

/** At most this many failures are shown with their messages. The rest are rows like any other test. */
const MOST_FAILURE_MESSAGES = 50;

interface Props {
  readonly cases?: readonly TestCase[];
  readonly counts: TestCounts | undefined;
  readonly unread?: readonly string[];
  readonly status: TargetStatus;
}

export function Tests({ cases = [], counts, unread = [], status }: Props): VNode {
  if (!counts || counts.run + unread.length === 0)
    return status === "running" || status === "waiting" ? (
      <Empty>Its tests, if it has any, appear here when it ends.</Empty>
    ) : (
      <Empty>
        No tests were found. They are read from outputs named <code>TEST-*.xml</code>, in JUnit's format.
      </Empty>
    );
  const { run, failed, skipped } = counts;
  const failures = cases.filter(({ outcome }) => outcome === "failed");
  const told = failures.slice(0, MOST_FAILURE_MESSAGES);
  const isCut = cases.length < run && cases.at(-1)?.outcome === "failed";
  return (
    <>
      {unread.length > 0 && (
        <p class="banner">
          These reports could not be read to their end, so tests may be missing: {unread.join(", ")}
        </p>
      )}
      {failures.length < failed && !isCut && (
        <p class="banner">Not every failure is in the step's reports. Its log has the others.</p>
      )}
      {told.length > 0 && (
        <ul class="failures" aria-label="Failed tests" tabIndex={0}>
          {told.map(({ name, message, trace }, i) => (
            <li key={i}>
              <Icon status="failed" /> <strong>{name}</strong>
              {message && <pre>{message}</pre>}
              {trace && (
                <pre class="trace" tabIndex={0}>
                  {trace}
                </pre>
              )}
            </li>
          ))}
        </ul>
      )}
      <Rows label="Tests" items={cases.filter((one) => !told.includes(one))}>
        {({ name, outcome, ms, isFlaky }) => (
          <>
            <Icon status={outcome} />
            <Name text={name} keep={20} />
            <small class="last">{isFlaky ? "flaky" : outcome}</small>
            <small class="number">{formatDuration(ms ?? 0)}</small>
          </>
        )}
      </Rows>
      <footer class="note">
        <span>{`${formatNumber(failed)} failed, ${formatNumber(skipped)} skipped, ${formatNumber(run - failed - skipped)} passed`}</span>
        {cases.length < run && <span>{formatNumber(cases.length)} are listed</span>}
      </footer>
    </>
  );
}

import type { VNode } from "preact";
import { useLayoutEffect, useMemo, useRef, useState } from "preact/hooks";
import { getText } from "../api.ts";
import type { TargetStatus } from "../build/model.ts";
import { counted, px } from "../format.ts";
import { Empty, Loading, ProblemMessage } from "../parts/messages.tsx";
import { rowsIn, useViewport } from "../parts/viewport.ts";
import { useFetch } from "../use-fetch.ts";
import { rowsOf } from "./lines.ts";

const POLL_MS = 500;
const ROW = 18;
/** More rows would make the element taller than browsers can lay out. */
const MOST_ROWS = 500_000;

const EMPTY_LOG_MESSAGES: Partial<Record<TargetStatus, string>> = {
  running: "There is no log yet. That of a step on a user's own machine comes at its end.",
  waiting: "Its log appears here once it starts on a worker. That of a local step comes at its end.",
  skipped: "It was skipped, so it has no log.",
  cancelled: "It had written nothing when the build was cancelled.",
  unreached: "The build ended before this step did, so it has no log.",
};

export function LogTab({ url, status }: { url: string; status: TargetStatus }): VNode {
  const isLive = status === "running";
  const { value, problem } = useFetch((signal) => getText(url, signal), {
    key: status,
    everyMs: isLive ? POLL_MS : undefined,
  });
  // A live log is only the end of the whole. While its reader has scrolled back, a text that has moved on is held back.
  const [follows, setFollows] = useState(true);
  const shown = useRef("");
  if (value !== undefined && (follows || value.startsWith(shown.current))) shown.current = value;
  const rows = useMemo(() => rowsOf(shown.current), [shown.current]);
  const trouble = problem && <ProblemMessage problem={problem} />;
  if (value === undefined) return trouble ?? <Loading />;
  if (rows.length === 0) return trouble ?? <Empty>{EMPTY_LOG_MESSAGES[status] ?? "It wrote nothing."}</Empty>;
  return (
    <>
      {trouble}
      <Text
        rows={rows.length > MOST_ROWS ? rows.slice(-MOST_ROWS) : rows}
        follows={follows}
        onFollows={setFollows}
      />
      <footer class="note">
        <span>
          {rows.length > MOST_ROWS && "The end of "}
          {counted(rows.length, "line")}
          {isLive && " so far"}
        </span>
        {shown.current !== value && (
          <button class="button" onClick={() => setFollows(true)}>
            Paused. Show the latest
          </button>
        )}
        <a href={url} target="_blank" rel="noreferrer">
          Open as plain text
        </a>
      </footer>
    </>
  );
}

interface TextProps {
  readonly rows: readonly string[];
  readonly follows: boolean;
  readonly onFollows: (follows: boolean) => void;
}

/** Shows a log, and keeps it scrolled to the end as it grows, unless the reader has scrolled away. */
function Text({ rows, follows, onFollows }: TextProps): VNode {
  const view = useViewport();
  const lastTop = useRef(0);
  const widest = useMemo(() => rows.reduce((most, row) => Math.max(most, row.length), 0), [rows]);
  useLayoutEffect(() => {
    const element = view.ref.current;
    if (!element || !follows) return;
    element.scrollTop = element.scrollHeight;
    lastTop.current = element.scrollTop;
  }, [rows.length, view.height, follows]);
  const shown = rowsIn(view, ROW, rows.length);
  return (
    <div
      ref={view.ref}
      class="scroller log"
      role="region"
      aria-label="Log"
      tabIndex={0}
      onScroll={({ currentTarget: { scrollTop, clientHeight, scrollHeight } }) => {
        // A smooth scroll begins with a pixel or two, so any move up counts as leaving the end.
        if (scrollTop + clientHeight >= scrollHeight - 1) onFollows(true);
        else if (scrollTop < lastTop.current) onFollows(false);
        lastTop.current = scrollTop;
      }}
    >
      <pre
        style={{
          ...{ height: px(rows.length * ROW), paddingTop: px((shown[0] ?? 0) * ROW) },
          ...{ lineHeight: px(ROW), minWidth: `${widest + 2}ch` },
        }}
      >
        {shown.map((i) => (
          <div key={i} style={{ height: px(ROW) }}>
            {rows[i] || "\n"}
          </div>
        ))}
      </pre>
    </div>
  );
}

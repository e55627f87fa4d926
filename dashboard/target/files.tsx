import type { VNode } from "preact";
import type { FileListing } from "../../core/insight/answers.ts";
import type { TargetStatus } from "../build/model.ts";
import { capitalized, counted, formatNumber, formatSize } from "../format.ts";
import { Empty } from "../parts/messages.tsx";
import { Name } from "../parts/name.tsx";
import { Rows } from "../parts/rows.tsx";

interface Props {
  readonly kind: "inputs" | "outputs";
  readonly listing: FileListing | undefined;
  readonly status: TargetStatus;
  /** The address from which a file can be downloaded. */
  readonly urlOf?: (path: string) => string;
}

function whyAbsent({ kind, status }: Props): string {
  const hasSucceeded = status === "ran" || status === "cached";
  if (hasSucceeded) return `Its ${kind} are no longer stored.`;
  if (kind === "inputs") return "Its inputs are known once all that it needs has been built.";
  return status === "running" || status === "waiting"
    ? "Its outputs appear here when it ends."
    : "It left no outputs.";
}

export function Files(props: Props): VNode {
  const { kind, listing, urlOf } = props;
  if (!listing) return <Empty>{whyAbsent(props)}</Empty>;
  const { entries, total } = listing;
  if (total === 0) return <Empty>It has no {kind}.</Empty>;
  return (
    <>
      <Rows label={capitalized(kind)} items={entries}>
        {({ path, size, detail }) => (
          <>
            {urlOf && size !== undefined ? (
              <a href={urlOf(path)} download="">
                <Name text={path} keep={20} />
              </a>
            ) : (
              <Name text={path} keep={20} />
            )}
            {size === undefined ? (
              <small class="cut last">→ {detail}</small>
            ) : (
              <>
                <code class="last muted" title={detail}>
                  {detail.slice(0, 7)}
                </code>
                <small class="number">{formatSize(size)}</small>
              </>
            )}
          </>
        )}
      </Rows>
      <footer class="note">
        {entries.length < total && `The first ${formatNumber(entries.length)} of `}
        {counted(total, "file")}
      </footer>
    </>
  );
}

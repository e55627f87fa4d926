import type { VNode } from "preact";
import { useLayoutEffect, useState } from "preact/hooks";
import type { ArtifactList } from "../../core/insight/repository.ts";
import { farmUrl } from "../api.ts";
import { counted, formatMoment, formatNumber } from "../format.ts";
import { Awaited, Empty } from "../parts/messages.tsx";
import { Name } from "../parts/name.tsx";
import { Table } from "../parts/table.tsx";
import { Withdrawals } from "../repository/withdrawals.tsx";
import { linkToPage, type Query, useTitle } from "../route.ts";
import { useJson } from "../use-fetch.ts";

export function RepositoryPage({ query: { q = "" } }: { query: Query }): VNode {
  useTitle("Repository");
  const fetched = useJson<ArtifactList>("repository", { q });
  const { value } = fetched;
  // The address follows each key only a moment later, and must not undo the next one.
  const [text, setText] = useState(q);
  useLayoutEffect(() => void (document.activeElement instanceof HTMLInputElement || setText(q)), [q]);
  const search = (typed: string): void => {
    setText(typed);
    location.replace(linkToPage("repository", { q: typed }));
  };
  return (
    <div class="page">
      <header class="heading">
        <h1>Repository</h1>
        <code class="muted cut">{farmUrl("maven/")}</code>
      </header>
      <input
        type="search"
        aria-label="Search"
        placeholder="Search by group, artifact or version"
        value={text}
        onInput={(event) => search(event.currentTarget.value)}
      />
      <Awaited {...fetched} />
      {value?.total === 0 &&
        (q ? (
          <Empty title="Nothing matches">Try fewer words. What came from an upstream is not searched.</Empty>
        ) : (
          <Empty title="Nothing is hosted yet">
            Deploy to the address above, and the artifact appears here.
          </Empty>
        ))}
      {value && value.total > 0 && (
        <>
          <Table
            label="Artifacts"
            rows={value.artifacts}
            columns={[
              {
                title: "Artifact",
                cell: ({ groupId, artifactId }) => (
                  <>
                    <a class="strong" href={linkToPage("artifact", { name: `${groupId}:${artifactId}` })}>
                      <Name text={artifactId} />
                    </a>
                    <small>
                      <a class="quiet wrap" href={linkToPage("repository", { q: `${groupId}:` })}>
                        {groupId}
                      </a>
                    </small>
                  </>
                ),
              },
              {
                title: "Highest version",
                kind: "short",
                cell: ({ versions }) => <Name text={versions[0] ?? ""} />,
              },
              { title: "Versions", kind: "number", cell: ({ versionCount }) => formatNumber(versionCount) },
              {
                title: "Last deployed",
                kind: "short",
                cell: ({ updated }) => formatMoment(Date.parse(updated)),
              },
            ]}
          />
          <small>
            {value.artifacts.length < value.total && `The first ${value.artifacts.length} of `}
            {counted(value.total, "artifact")}
          </small>
        </>
      )}
      {value && <Withdrawals all={value.withdrawals} />}
    </div>
  );
}

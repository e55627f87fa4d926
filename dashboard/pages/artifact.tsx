import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { ArtifactDetails } from "../../core/insight/repository.ts";
import { farmUrl } from "../api.ts";
import { formatMoment, formatNumber, formatSize } from "../format.ts";
import { Awaited } from "../parts/messages.tsx";
import { Name } from "../parts/name.tsx";
import { Section, Table } from "../parts/table.tsx";
import { Withdrawals, WithdrawForm } from "../repository/withdrawals.tsx";
import { linkToPage, type Query, useTitle } from "../route.ts";
import { useJson } from "../use-fetch.ts";
import { useViewer } from "../viewer.ts";

export function ArtifactPage({ query: { name = "", version: asked } }: { query: Query }): VNode {
  useTitle(name);
  const [changes, setChanges] = useState(0);
  // Another scheduler may answer, and it learns of a withdrawal only after a moment.
  const fetched = useJson<ArtifactDetails>(
    "repository/artifact",
    { name, version: asked, changes },
    changes > 0 ? 2000 : undefined,
  );
  const {
    groupId,
    artifactId,
    versions = [],
    version,
    files = [],
    fileCount = 0,
    withdrawals = [],
  } = fetched.value ?? {};
  const mayWithdraw = useViewer()?.may.withdraw;
  const choices = [...new Set([version ?? "", ...files.flatMap(({ build }) => build ?? [])])];
  return (
    <div class="page">
      <h1>
        <Name text={name} />
      </h1>
      <Awaited {...fetched} />
      <nav class="versions" aria-label="Versions">
        {versions.map((one) => (
          <a
            key={one}
            class="cut"
            href={linkToPage("artifact", { name, version: one })}
            aria-current={one === version ? "page" : undefined}
          >
            {one}
          </a>
        ))}
      </nav>
      {version !== undefined && (
        <>
          <Section
            title="Files"
            note={files.length < fileCount && `the newest ${files.length} of ${formatNumber(fileCount)}`}
          >
            <Table
              label="Files"
              rows={files}
              columns={[
                {
                  title: "File",
                  cell: (file) => (
                    <a href={farmUrl(`maven/${file.path.map(encodeURIComponent).join("/")}`)} download="">
                      <Name text={file.name} keep={14} />
                    </a>
                  ),
                },
                { title: "Size", kind: "number", cell: ({ size }) => formatSize(size) },
                {
                  title: "SHA-1",
                  kind: "short",
                  cell: ({ sha1 }) => <code title={sha1}>{sha1.slice(0, 10)}</code>,
                },
                {
                  title: "From",
                  kind: "short",
                  cell: ({ by, upstream }) => (
                    <span title={upstream}>{upstream ? "an upstream" : (by ?? "–")}</span>
                  ),
                },
                { title: "When", kind: "short", cell: ({ time }) => formatMoment(Date.parse(time)) },
              ]}
            />
          </Section>
          <Section title="In a POM">
            <pre class="card snippet">
              {`<dependency>\n  <groupId>${groupId}</groupId>\n  <artifactId>${artifactId}</artifactId>\n  <version>${version}</version>\n</dependency>`}
            </pre>
          </Section>
          {mayWithdraw && (
            <WithdrawForm
              key={choices.join()}
              name={name}
              choices={choices}
              onDone={() => setChanges(changes + 1)}
            />
          )}
        </>
      )}
      <Withdrawals all={withdrawals} />
    </div>
  );
}

import type { VNode } from "preact";
import { formatAge } from "../../core/durations.ts";
import type { ProjectOverview } from "../../core/insight/history.ts";
import { formatNumber, formatRate, formatTime } from "../format.ts";
import { HitRate } from "../parts/figures.tsx";
import { Awaited, Empty } from "../parts/messages.tsx";
import { Name } from "../parts/name.tsx";
import { Badge } from "../parts/status.tsx";
import { Table } from "../parts/table.tsx";
import { linkToPage, useTitle } from "../route.ts";
import { useJson } from "../use-fetch.ts";

export function ProjectsPage(): VNode {
  useTitle("Projects");
  const fetched = useJson<{ now: number; projects: ProjectOverview[] }>("projects", {}, 10_000);
  const { now, projects } = fetched.value ?? {};
  return (
    <div class="page">
      <h1>Projects</h1>
      <Awaited {...fetched} />
      {projects?.length === 0 && (
        <Empty title="No projects yet">A project appears here with its first build.</Empty>
      )}
      {projects && projects.length > 0 && (
        <Table
          label="Projects"
          rows={projects}
          columns={[
            {
              title: "Project",
              cell: ({ project }) => (
                <a class="strong" href={linkToPage("project", { name: project })}>
                  <Name text={project} />
                </a>
              ),
            },
            {
              title: "Last build",
              kind: "short",
              cell: ({ last }) => (
                <>
                  <Badge status={last.status} /> <small>{formatAge(last.started, now)}</small>
                </>
              ),
            },
            { title: "Builds", kind: "number", cell: ({ builds }) => formatNumber(builds) },
            { title: "Failed", kind: "number", cell: ({ builds, failed }) => formatRate(failed / builds) },
            { title: "Hit rate", kind: "number", cell: ({ hitRate }) => <HitRate rate={hitRate} /> },
            { title: "Time saved", kind: "number", cell: ({ savedMs }) => formatTime(savedMs) },
          ]}
        />
      )}
    </div>
  );
}

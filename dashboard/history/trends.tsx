import type { VNode } from "preact";
import { formatDuration } from "../../core/durations.ts";
import { hitRate } from "../../core/insight/build-state.ts";
import type { ProjectInsights } from "../../core/insight/history.ts";
import { counted, formatMoment, formatRate, formatTime } from "../format.ts";
import { type Bar, Chart, roundTimeAbove } from "../parts/chart.tsx";
import { wordFor } from "../parts/status.tsx";
import { linkTo, linkToPage } from "../route.ts";

const DAY_MS = 24 * 3600_000;
/** With fewer days than this, a bar for each build says more. */
const FEWEST_DAYS = 3;

type Point = Bar & { readonly rate?: number };

/** The charts of a project's build time and hit rate. `by` is "day" or "build", if the viewer has chosen. */
export function Trends({ insights, by }: { insights: ProjectInsights; by: string | undefined }): VNode {
  const isDaily = by === undefined ? insights.days.length >= FEWEST_DAYS : by === "day";
  const points = isDaily ? dailyPoints(insights) : buildPoints(insights);
  const top = roundTimeAbove(Math.max(0, ...points.map(({ value = 0, upper = value }) => upper)));
  const choice = (value: string, title: string): VNode => (
    <a
      href={linkToPage("project", { name: insights.project, by: value })}
      aria-current={isDaily === (value === "day") ? "page" : undefined}
    >
      {title}
    </a>
  );
  const rates = points.map((point) => ({ ...point, value: point.rate, upper: undefined, status: "cached" }));
  return (
    <section class="section" aria-label="Over time">
      <header>
        <h2>Over time</h2>
        <nav class="segments" aria-label="Bars">
          {choice("day", "By day")}
          {choice("build", "Latest builds")}
        </nav>
      </header>
      <div class="pair">
        <Chart
          label="Build time"
          note={isDaily ? "median; 9 in 10 end within the pale bar" : "failed builds are red"}
          bars={points}
          top={top}
          format={(ms) => formatDuration(ms).replace(/ 0 (s|min)$|\.0(?= )/, "")}
        />
        <Chart
          label="Hit rate"
          note="the share of steps that were cached"
          bars={rates}
          top={1}
          format={formatRate}
        />
      </div>
    </section>
  );
}

/** A day without builds keeps its place. */
function dailyPoints({ project, days }: ProjectInsights): Point[] {
  const byDay = new Map(days.map((one) => [Date.parse(one.day), one]));
  const [first, last] = [Math.min(...byDay.keys()), Math.max(...byDay.keys())];
  return Array.from({ length: (last - first) / DAY_MS + 1 }, (_, i): Point => {
    const at = first + i * DAY_MS;
    const label = new Date(at).toLocaleDateString(undefined, {
      month: "short",
      day: "numeric",
      timeZone: "UTC",
    });
    const { day, builds = 0, medianMs, slowMs, hitRate: rate } = byDay.get(at) ?? {};
    const title = `${label}: ${counted(builds, "build")}, median ${formatTime(medianMs)}, hit rate ${formatRate(rate)}`;
    const href = day && linkToPage("builds", { project, from: day, to: day });
    return { label, title, value: medianMs, upper: slowMs, rate, status: "running", href };
  });
}

function buildPoints({ latest }: ProjectInsights): Point[] {
  return latest.map((build) => {
    const { id, status, started, ended = started } = build;
    const [label, rate] = [formatMoment(started), hitRate([build])];
    const title = `${label}: ${wordFor(status)} in ${formatDuration(ended - started)}, hit rate ${formatRate(rate)}`;
    return {
      label,
      title,
      value: ended - started,
      rate,
      status: status === "ok" ? "running" : status,
      href: linkTo({ id }),
    };
  });
}

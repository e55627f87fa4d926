import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { BUILD_STATUSES, type BuildList } from "../../core/insight/history.ts";
import { capitalized } from "../format.ts";
import { wordFor } from "../parts/status.tsx";
import { linkToPage, type Query } from "../route.ts";

const NAMES = ["project", "branch", "user", "status", "id", "from", "to"] as const;

export function isFiltered(query: Query): boolean {
  return NAMES.some((name) => query[name]);
}

/** The address has days, which are the viewer's own, and the farm is asked for the moments at which they begin. */
export function requestFor({ from, to, ...query }: Query): Query {
  const startOf = (day: string | undefined, later: number): string | undefined => {
    const start = new Date(`${day}T00:00`);
    start.setDate(start.getDate() + later);
    return Number.isNaN(start.getTime()) ? day : start.toISOString();
  };
  return { ...query, from: startOf(from, 0), to: startOf(to, 1) };
}

export function Filters({
  query,
  choices,
}: {
  query: Query;
  choices: BuildList["choices"] | undefined;
}): VNode {
  // On a narrow screen the fields would push the list out of view, so they start folded.
  const [isOpen, setOpen] = useState(isFiltered(query));
  const set = (name: string) => (event: { currentTarget: { value: string } }) =>
    location.assign(
      linkToPage("builds", { ...query, before: undefined, [name]: event.currentTarget.value.trim() }),
    );
  const select = (
    name: string,
    values: readonly string[] = [],
    show = (value: string): string => value,
  ): VNode => (
    <label class="field">
      {capitalized(name)}
      <select aria-label={capitalized(name)} value={query[name] ?? ""} onChange={set(name)}>
        <option value="">Any</option>
        {[...new Set([...values, query[name] ?? ""])].filter(Boolean).map((value) => (
          <option key={value} value={value}>
            {show(value)}
          </option>
        ))}
      </select>
    </label>
  );
  // A field that has the focus is left alone, or each refresh of the list would undo what is half typed.
  const input = (name: string, title: string, type: "date" | "search"): VNode => (
    <label class="field">
      {title}
      <input
        ref={(element) =>
          void (element && element !== document.activeElement && (element.value = query[name] ?? ""))
        }
        {...(type === "date" ? { type } : { type })}
        onChange={set(name)}
      />
    </label>
  );
  return (
    <div class="filters" role="search" aria-label="Filters">
      <button class="button" aria-expanded={isOpen} onClick={() => setOpen(!isOpen)}>
        {isOpen ? "Hide the filters" : "Filter…"}
      </button>
      {select("project", choices?.project.toSorted())}
      {select("branch", choices?.branch)}
      {select("user", choices?.user.toSorted())}
      {select("status", BUILD_STATUSES, (status) => capitalized(wordFor(status as "ok")))}
      {input("from", "From", "date")}
      {input("to", "To", "date")}
      {input("id", "Id or commit", "search")}
    </div>
  );
}

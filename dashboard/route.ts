import { useEffect, useState } from "preact/hooks";

export const VIEWS = ["graph", "timeline", "list"] as const;
export const TABS = ["log", "reason", "inputs", "outputs", "tests", "command"] as const;
export type Tab = (typeof TABS)[number];

export interface BuildRoute {
  readonly page: "build";
  readonly id: string;
  readonly view: (typeof VIEWS)[number];
  readonly target?: string;
  readonly tab: Tab;
}

/** The other pages keep all their state in the query. */
const PAGES = ["builds", "projects", "project", "compare", "workers", "repository", "artifact"] as const;
export type Page = (typeof PAGES)[number];
export type Query = Readonly<Record<string, string | undefined>>;

export type Route = BuildRoute | { readonly page: Page | "unknown"; readonly query: Query };

function routeOf(hash: string): Route {
  const [, path = "", query] = /^#?\/?([^?]*?)\/?(?:\?(.*))?$/.exec(hash) ?? [];
  const given = new URLSearchParams(query);
  const id = /^builds\/([\w-]+)$/.exec(path)?.[1];
  if (id === undefined)
    return {
      page: PAGES.find((page) => page === (path || "builds")) ?? "unknown",
      query: Object.fromEntries(given),
    };
  return {
    page: "build",
    id,
    view: VIEWS.find((view) => view === given.get("view")) ?? "graph",
    target: given.get("target") ?? undefined,
    tab: TABS.find((tab) => tab === given.get("tab")) ?? "log",
  };
}

export function linkTo({ id, view, target, tab }: Pick<BuildRoute, "id"> & Partial<BuildRoute>): string {
  const query = new URLSearchParams({
    ...(view && view !== "graph" && { view }),
    ...(target !== undefined && { target }),
    ...(tab && tab !== "log" && { tab }),
  }).toString();
  return `#/builds/${id}${query && `?${query}`}`;
}

export function linkToPage(page: Page, query: Query = {}): string {
  const given = Object.entries(query).filter((entry): entry is [string, string] => Boolean(entry[1]));
  const text = new URLSearchParams(given).toString();
  return `#/${page === "builds" && !text ? "" : page}${text && `?${text}`}`;
}

export function goTo(route: BuildRoute): void {
  location.hash = linkTo(route);
}

export function useRoute(): Route {
  const [route, setRoute] = useState(() => routeOf(location.hash));
  useEffect(() => {
    const read = (): void => setRoute(routeOf(location.hash));
    addEventListener("hashchange", read);
    read();
    return () => removeEventListener("hashchange", read);
  }, []);
  return route;
}

export function useTitle(title: string): void {
  useEffect(() => void (document.title = `${title} · bygg`), [title]);
}

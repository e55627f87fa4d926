import type { BuildEvent, Builds } from "../core/builds.ts";

const LINK_MS = 5000;

/** The address of a build's page, if the event gives its dashboard's. */
export function linkIn(event: BuildEvent, id: string, farmUrl: string | undefined): string | undefined {
  if ((event.type !== "opened" && event.type !== "listed") || !event.dashboard) return undefined;
  const { dashboard } = event;
  const farm = new URL((event.type === "listed" ? event.farm : farmUrl) ?? "grpc://127.0.0.1");
  const base =
    "url" in dashboard
      ? dashboard.url
      : `${farm.protocol.replace("grpc", "http")}//${farm.hostname}:${dashboard.port}/`;
  return `${base}#/builds/${id}`;
}

/** Waits briefly for the link of a build that nobody follows. The build goes on whether or not it comes. */
export async function awaitLink(
  builds: Builds,
  id: string,
  farmUrl: string | undefined,
): Promise<string | undefined> {
  try {
    for await (const events of builds.watch(id, 0, AbortSignal.timeout(LINK_MS)))
      for (const event of events) {
        const link = linkIn(event, id, farmUrl);
        if (link !== undefined) return link;
      }
  } catch {
    // The link is only a convenience.
  }
  return undefined;
}

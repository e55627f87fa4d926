export interface RequestProblem {
  /** The HTTP status. It is absent if the farm gave no answer. */
  readonly status?: number;
  readonly message: string;
}

class HttpError extends Error implements RequestProblem {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

export function problemOf(error: unknown): RequestProblem {
  return error instanceof HttpError ? error : { message: error instanceof Error ? error.message : "" };
}

/** Whether a retry would change nothing. */
export function isPermanent({ status = 0 }: RequestProblem): boolean {
  return [400, 401, 403, 404, 410].includes(status);
}

/** The event on the window which says that the farm wants a token. */
export const SIGNED_OUT = "bygg-signed-out";

/** Returns a URL below the page's. It omits any credentials in the page's own address, since `fetch` refuses URLs with them. */
export function farmUrl(path: string, query: Record<string, string | number | undefined> = {}): string {
  const url = new URL(path, location.origin + location.pathname);
  for (const [name, value] of Object.entries(query))
    if (value !== undefined) url.searchParams.set(name, String(value));
  return url.href;
}

export const apiUrl: typeof farmUrl = (path, query) => farmUrl(`api/${path}`, query);

async function send(url: string, init: RequestInit): Promise<Response> {
  // This header spares the user the browser's own prompt for a password.
  const response = await fetch(url, { ...init, headers: { ...init.headers, "x-requested-with": "bygg" } });
  if (response.ok) return response;
  if (response.status === 401) dispatchEvent(new Event(SIGNED_OUT));
  // Only plain text is shown, since a proxy may answer with a whole HTML page.
  const isPlain = response.headers.get("content-type")?.startsWith("text/plain");
  throw new HttpError(response.status, isPlain ? (await response.text()).trim().slice(0, 500) : "");
}

export async function getJson<T>(url: string, signal: AbortSignal): Promise<T> {
  return (await (await send(url, { signal })).json()) as T;
}

export async function getText(url: string, signal: AbortSignal): Promise<string> {
  return (await send(url, { signal })).text();
}

export async function post(url: string, body: object = {}): Promise<void> {
  await send(url, {
    method: "POST",
    headers: { "content-type": "application/json" },
    body: JSON.stringify(body),
  });
}

/** For a request that is repeated. One that is never answered would otherwise freeze the page without a word. */
export function withDeadline(signal: AbortSignal): AbortSignal {
  return AbortSignal.any([signal, AbortSignal.timeout(10_000)]);
}

export function pause(ms: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, ms));
}

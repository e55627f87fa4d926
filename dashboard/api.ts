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

/** Whether a retry would change nothing. After a 401, each retry would also open the browser's password prompt. */
export function isPermanent({ status = 0 }: RequestProblem): boolean {
  return [401, 403, 404, 410].includes(status);
}

/** Returns an API URL. It omits any credentials in the page's own address, since `fetch` refuses URLs with them. */
export function apiUrl(path: string, query: Record<string, string | number> = {}): string {
  const url = new URL(`api/${path}`, location.origin + location.pathname);
  for (const [name, value] of Object.entries(query)) url.searchParams.set(name, String(value));
  return url.href;
}

async function get(url: string, signal: AbortSignal): Promise<Response> {
  const response = await fetch(url, { signal });
  if (response.ok) return response;
  // Only plain text is shown, since a proxy may answer with a whole HTML page.
  const isPlain = response.headers.get("content-type")?.startsWith("text/plain");
  throw new HttpError(response.status, isPlain ? (await response.text()).trim().slice(0, 500) : "");
}

export async function getJson<T>(url: string, signal: AbortSignal): Promise<T> {
  return (await (await get(url, signal)).json()) as T;
}

export async function getText(url: string, signal: AbortSignal): Promise<string> {
  return (await get(url, signal)).text();
}

/** Yields each line of a response as parsed JSON, as it arrives. */
export async function* getLines<T>(url: string, signal: AbortSignal): AsyncGenerator<T> {
  const reader = (await get(url, signal)).body?.pipeThrough(new TextDecoderStream()).getReader();
  let partial = "";
  for (let part = await reader?.read(); part && !part.done; part = await reader?.read()) {
    const lines = part.value.split("\n");
    lines[0] = partial + lines[0];
    partial = lines.pop() ?? "";
    for (const line of lines) yield JSON.parse(line) as T;
  }
}

export function pause(ms: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, ms));
}

import { buffer } from "node:stream/consumers";
import { expect, it } from "vitest";
import { HttpClient } from "../../maven/repository/http.ts";
import { Repository } from "../support/maven/repository.ts";

/** Resolves with the body, or rejects with the kind of failure. */
function clientOf({ url }: Repository): (path: string, limit?: number) => Promise<string | undefined> {
  const client = new HttpClient({ pool: { maxSockets: 1 }, maxRedirects: 2, proxyFor: () => undefined });
  return async (path, limit = 100) => {
    const response = await client.get({
      url: new URL(`${url}/${path}`),
      credentials: { authorization: "secret" },
      follow: (to) => to,
      errorOf: ({ kind }) => new Error(kind),
    });
    return response && (await buffer(response.read(limit))).toString();
  };
}

it("sends credentials after a redirect only to the first origin, and stops at the limit of redirects", async () => {
  const [home, other] = [await new Repository().put("end", "here").serve(), await new Repository().serve()];
  const targets: Record<string, string> = { start: `${other.url}/away`, longer: "/start" };
  home.intercept = (path, response) =>
    targets[path] && response.writeHead(302, { location: targets[path] }).end();
  other.intercept = (_, response) => response.writeHead(307, { location: `${home.url}/end` }).end();
  const get = clientOf(home);
  expect(await get("start")).toBe("here");
  expect(home.requests.map(({ headers }) => headers.authorization)).toEqual(["secret", "secret"]);
  expect(other.requests.map(({ headers }) => headers.authorization)).toEqual([undefined]);
  await expect(get("longer")).rejects.toThrow("tooManyRedirects");
});

it("never gives part of a body for the whole, and frees the socket after each failure", async () => {
  const server = await new Repository().put("whole", "12345").serve();
  server.intercept = (path, response) => {
    if (path === "chunked") response.write("123", () => response.end("45"));
    if (path === "cut")
      response.writeHead(200, { "content-length": 9 }).write("123", () => response.destroy());
    return path === "chunked" || path === "cut";
  };
  const get = clientOf(server);
  await expect(get("whole", 4)).rejects.toThrow("tooLarge");
  await expect(get("chunked", 4)).rejects.toThrow("tooLarge");
  await expect(get("cut")).rejects.toThrow("truncated");
  expect([await get("absent"), await get("whole", 5)]).toEqual([undefined, "12345"]);
});

it("asks again when the server has closed a connection that was kept open", async () => {
  const server = await new Repository().put("file", "content").serve();
  server.intercept = (_, response) => server.requests.length === 2 && response.destroy();
  const get = clientOf(server);
  expect([await get("file"), await get("file")]).toEqual(["content", "content"]);
  expect(server.requests).toHaveLength(3);
});

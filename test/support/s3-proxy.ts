import { once } from "node:events";
import * as http from "node:http";
import type { AddressInfo } from "node:net";

export interface Answer {
  readonly status: number;
  readonly headers?: Record<string, string>;
  readonly body?: string;
}

export const s3Error = (status: number, code: string): Answer => ({
  status,
  body: `<Error><Code>${code}</Code><Message>as arranged</Message></Error>`,
});

/** A way to an S3 server on which requests can be seen, held back, or answered in its place. */
export async function startS3Proxy(url: string) {
  const { hostname, port, host } = new URL(url);
  const proxy = {
    url,
    delayMs: 0,
    answer: (() => undefined) as (request: http.IncomingMessage) => Answer | undefined,
    close: () => void server.close().closeAllConnections(),
  };
  const server = http.createServer((request, response) => {
    const { method, url: path, headers } = request;
    const own = proxy.answer(request);
    if (own)
      return void request
        .resume()
        .once("end", () => response.writeHead(own.status, own.headers).end(own.body));
    const forward = () => {
      const sent = http.request({ hostname, port, method, path, headers }, (answer) =>
        answer
          .on("error", () => response.destroy())
          .pipe(response.writeHead(answer.statusCode ?? 502, answer.headers)),
      );
      response.once("close", () => response.writableFinished || sent.destroy());
      request.pipe(sent.on("error", () => response.destroy()));
    };
    if (proxy.delayMs > 0) setTimeout(forward, proxy.delayMs);
    else forward();
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  proxy.url = url.replace(host, `127.0.0.1:${(server.address() as AddressInfo).port}`);
  return proxy;
}

export type S3Proxy = Awaited<ReturnType<typeof startS3Proxy>>;

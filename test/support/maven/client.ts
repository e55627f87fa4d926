import { createHash } from "node:crypto";
import { type IncomingHttpHeaders, request } from "node:http";
import { buffer } from "node:stream/consumers";
import { expect } from "vitest";
import { parseMetadata } from "../../../maven/repository/metadata-file.ts";

export interface Answer {
  status: number;
  headers: IncomingHttpHeaders;
  bytes: Buffer;
  text: string;
}

export const ALGORITHMS = ["md5", "sha1", "sha256", "sha512"];

export const sum = (algorithm: string, content: string | Uint8Array) =>
  createHash(algorithm).update(content).digest("hex");

/** Raw HTTP to a farm's `/maven/`. Unlike `fetch`, it sends a path just as it is given. */
export class MavenClient {
  constructor(private readonly farm: { http: string }) {}

  send(method: string, path: string, body?: string | Uint8Array, headers = {}): Promise<Answer> {
    return new Promise((resolve, reject) => {
      const options = { method, path: `/maven/${path}`, headers, agent: false };
      request(this.farm.http, options, (response) =>
        buffer(response).then(
          (bytes) =>
            resolve({
              status: response.statusCode!,
              headers: response.headers,
              bytes,
              text: bytes.toString(),
            }),
          reject,
        ),
      )
        .on("error", reject)
        .end(body);
    });
  }

  get(path: string, headers = {}): Promise<Answer> {
    return this.send("GET", path, undefined, headers);
  }

  async status(path: string): Promise<number> {
    return (await this.get(path)).status;
  }

  async put(path: string, body: string | Uint8Array, headers = {}): Promise<number> {
    return (await this.send("PUT", path, body, headers)).status;
  }

  /** The file must be there, and every checksum true to it. */
  async checked(path: string): Promise<Answer> {
    const answer = await this.get(path);
    expect(answer.status, answer.text.slice(0, 500)).toBe(200);
    const served = await Promise.all(
      ALGORITHMS.map(async (name) => (await this.get(`${path}.${name}`)).text),
    );
    expect(served).toEqual(ALGORITHMS.map((name) => sum(name, answer.bytes)));
    return answer;
  }

  async metadata(folder: string) {
    return parseMetadata((await this.checked(`${folder}/maven-metadata.xml`)).bytes, folder);
  }

  /** As Maven does: the file, and then its checksum. */
  async putMetadata(folder: string, text: string): Promise<void> {
    const path = `${folder}/maven-metadata.xml`;
    expect([await this.put(path, text), await this.put(`${path}.sha1`, sum("sha1", text))]).toEqual([
      201, 201,
    ]);
  }
}

import { randomBytes, randomUUID } from "node:crypto";
import { writeFileSync } from "node:fs";
import { connect as connectHttp2 } from "node:http2";
import { join } from "node:path";
import { expect, it, onTestFinished, vi } from "vitest";
import { Channel } from "../../backends/remote/channel.ts";
import { connectToFarm } from "../../backends/remote/index.ts";
import { blobOf } from "../../core/digest.ts";
import { UsageError } from "../../core/errors.ts";
import { stepOf } from "../../core/graph/fields.ts";
import { encodeResult } from "../../core/reapi/result.ts";
import { type Contents, uploadMissing } from "../../files/transfer.ts";
import { WINDOW_BYTES } from "../../proto/services.ts";
import { eventually, temporaryFolder } from "../support/cli.ts";
import { serve } from "../support/farm.ts";

async function connect() {
  const { url } = await serve(["--slots", "0"]);
  const farm = connectToFarm({ url });
  onTestFinished(() => farm.close());
  return { ...farm, url };
}

it("lets a client send megabytes without waiting for a round trip", async () => {
  const session = connectHttp2((await connect()).url.replace("grpc:", "http:"));
  onTestFinished(() => session.destroy());
  await eventually(() =>
    expect([session.remoteSettings.initialWindowSize, session.state.remoteWindowSize]).toEqual([
      WINDOW_BYTES,
      WINDOW_BYTES,
    ]),
  );
});

it("is sent only the blobs that it lacks: small ones in batches, large ones as streams", async () => {
  const { blobs } = await connect();
  const small = Array.from({ length: 500 }, () => blobOf(randomBytes(100)));
  const large = blobOf(randomBytes(5_000_000));
  const file = join(temporaryFolder(), "large");
  writeFileSync(file, large.bytes);
  const contents: Contents = new Map(small.map(({ digest, bytes }) => [digest, bytes]));
  contents.set(large.digest, file);
  await blobs.write(small.slice(0, 100));

  const calls = vi.spyOn(Channel.prototype, "call");
  const streams = vi.spyOn(Channel.prototype, "write");
  onTestFinished(() => void vi.restoreAllMocks());
  await uploadMissing(blobs, contents);
  await uploadMissing(blobs, contents);
  const sent = calls.mock.calls.map(([method, request]) =>
    "requests" in request ? request.requests.length : method,
  );
  expect(sent).toEqual(["FindMissingBlobs", 400, "FindMissingBlobs"]);
  expect(streams).toHaveBeenCalledOnce();
  const back = await blobs.read([large.digest, small[499]!.digest]);
  expect(back.map((bytes) => blobOf(bytes!).digest)).toEqual([large.digest, small[499]!.digest]);
});

it("stores no blob under another's digest, and no result that is incomplete or failed", async () => {
  const { blobs, results } = await connect();
  for (const size of [10, 2_000_000]) {
    const { digest } = blobOf(randomBytes(size));
    await expect(blobs.write([{ digest, bytes: randomBytes(size) }])).rejects.toThrow("does not match");
    expect(await blobs.findMissing([digest])).toEqual([digest]);
  }

  const [action, output] = [blobOf("action").digest, blobOf("output")];
  const outputs = [{ kind: "file", path: "out", digest: output.digest, executable: false }] as const;
  const result = (exitCode: number) => encodeResult({ outputs, exitCode, worker: "w" });
  await expect(results.put(action, result(0))).rejects.toThrow("lacks blob");
  await blobs.write([output]);
  await results.put(action, result(1));
  expect(await results.get([action])).toEqual([undefined]);
  await results.put(action, result(0));
  expect((await results.get([action]))[0]).toBeDefined();
});

it("checks a submitted graph itself", async () => {
  const { blobs, builds } = await connect();
  const step = stepOf({}, { kind: "command", argv: ["true"] });
  const target = { name: "t", root: "", dir: "", inputs: [], outputs: [], step };
  const wrong = [
    [[{ ...target, outputs: ["../x"] }], "not a normalised path"],
    [[{ ...target, inputs: [{ kind: "after", target: "t" }] }], "cycle"],
    [[{ ...target, inputs: [{ kind: "sources", ref: "", set: 0 }] }], "unknown source set"],
    [[target, target], "declared twice"],
  ] as const;
  for (const [targets, message] of wrong) {
    const graph = blobOf(JSON.stringify({ sources: [], targets }));
    await blobs.write([graph]);
    const request = {
      id: randomUUID(),
      project: "p",
      graph: graph.digest,
      keepGoing: false,
      force: false,
      ran: [],
    };
    const refusal = await builds.submit(request).catch((error) => error);
    expect(refusal).toBeInstanceOf(UsageError);
    expect(refusal.message).toContain(message);
  }
});

import { expect, it, onTestFinished, vi } from "vitest";
import { RemoteBlobStore } from "../../backends/remote/blobs.ts";
import { Channel } from "../../backends/remote/channel.ts";
import { digestOf } from "../../core/digest.ts";
import { serve } from "../support/farm.ts";

it("moves many tiny blobs in calls that a slow store can finish before their deadline", async () => {
  const channel = new Channel({ url: (await serve()).url });
  onTestFinished(() => channel.close());
  const calls = vi.spyOn(channel, "call");
  const store = new RemoteBlobStore(channel);
  const contents = Array.from({ length: 2500 }, (_, i) => Buffer.from(String(i)));

  await store.write(contents.map((bytes) => ({ bytes, digest: digestOf(bytes) })));
  const read = await store.read(contents.map((bytes) => digestOf(bytes)));

  expect(read.map((bytes) => Buffer.from(bytes!))).toEqual(contents);
  const sizes = calls.mock.calls.map(([, request]) => Object.values(request)[0].length);
  expect(sizes).toEqual([1000, 1000, 500, 1000, 1000, 500]);
});

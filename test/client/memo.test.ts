import * as fs from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, it, onTestFinished, vi } from "vitest";
import { SETTLING_MS } from "../../files/hasher.ts";
import { InputRecorder, UNRECORDED } from "../../files/input-recorder.ts";
import { Memo } from "../../files/memo.ts";
import { temporaryFolder } from "../support/cli.ts";

const always = () => true;

const CHANGES = {
  "an edited file": (dir) => fs.writeFileSync(join(dir, "read"), "two"),
  "a file that appears": (dir) => fs.writeFileSync(join(dir, "absent"), ""),
  "a new name in a listed folder": (dir) => fs.writeFileSync(join(dir, "listed/new"), ""),
  "a variable": () => vi.stubEnv("MEMO_TEST", "set"),
};

it.each(Object.keys(CHANGES))("a memo ends with %s, and not with what its work never read", async (name) => {
  onTestFinished(() => void vi.unstubAllEnvs());
  const dir = temporaryFolder();
  fs.writeFileSync(join(dir, "read"), "one");
  fs.mkdirSync(join(dir, "listed"));
  await sleep(SETTLING_MS + 20);
  const reader = new InputRecorder();
  const value = [
    String(reader.content(join(dir, "read"))),
    reader.kindAt(join(dir, "absent")),
    reader.entries(join(dir, "listed"), ["skipped"])?.length,
    reader.env.MEMO_TEST ?? null,
  ];
  const memo = new Memo({ dir: temporaryFolder(), name: "work" });
  memo.keep(value, reader.facts());

  fs.writeFileSync(join(dir, "unread"), "");
  expect((await memo.recall(always))?.value).toEqual(["one", "absent", 0, null]);
  CHANGES[name](dir);
  expect(await memo.recall(always)).toBeUndefined();
});

it("a memo serves only its own key, and only while its further check holds", async () => {
  const dir = temporaryFolder();
  const memoFor = (key) => new Memo({ dir, name: "work", key });
  memoFor("a").keep(1);
  expect(await memoFor("b").recall(always)).toBeUndefined();
  expect(await memoFor("a").recall(async (value) => value === 2)).toBeUndefined();
  expect((await memoFor("a").recall(async (value) => value === 1))?.value).toBe(1);
  memoFor("a").forget();
  expect(await memoFor("a").recall(always)).toBeUndefined();
});

it("readers share nothing, and one that was distrusted or records nothing has no facts", () => {
  const [one, other] = [new InputRecorder(), new InputRecorder()];
  one.kindAt(join(temporaryFolder(), "absent"));
  expect([one.facts()?.kinds.length, other.facts()?.kinds.length]).toEqual([1, 0]);
  one.distrust();
  expect([one.facts(), UNRECORDED.facts()]).toEqual([undefined, undefined]);
  expect(other.facts()).toBeDefined();
});

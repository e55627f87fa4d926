import { describe, expect, test } from "vitest";
import { until } from "../rig.ts";
import { BACKENDS } from "./subjects.ts";

describe.each(BACKENDS)("the %s backend's notes", (_, newSubject) => {
  test("replace each other in order, and go when their time is up", async () => {
    const { notes } = await (await newSubject()).open();
    const note = (key: string, text: string, lastsMs = 60_000) => ({ key, text, lastsMs });
    await Promise.all([
      notes.put([note("a", "first"), note("a", "second"), note("empty", ""), note("brief", "long")]),
      notes.put([note("a", "third"), note("brief", "short", 1)]),
    ]);
    await until(async () => (await notes.get(["brief"]))[0] === undefined);
    expect(await notes.get(["empty", "absent", "a"])).toEqual(["", undefined, "third"]);
    expect(await notes.get([])).toEqual([]);
  });

  test("give what has been appended to one taker, once", async () => {
    const { notes } = await (await newSubject()).open();
    for (const text of ["one\n", "två\n"]) await notes.append({ key: "a", text, lastsMs: 60_000 });
    expect(await Promise.all([notes.take("a"), notes.take("a")])).toEqual(["one\ntvå\n", undefined]);
    await notes.append({ key: "a", text: "brief", lastsMs: 1 });
    await until(async () => (await notes.get(["a"]))[0] === undefined);
  });
});

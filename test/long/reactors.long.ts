import { expect, it } from "vitest";
import { REPOSITORY, User } from "../support/cli.ts";
import { ONLINE } from "../support/maven/builds.ts";

it("builds an edited random reactor as a clean Maven does, with the hints and without", async () => {
  const driver = [process.execPath, "--import", "tsx", "test/reactors/main.ts"];
  const user = new User({ ...ONLINE, BYGG_TEST_TOOL: process.env.BYGG_TEST_TOOL });
  const { code, output } = await user.spawn([...driver, "--builds", "6", "--seed", "7"], REPOSITORY).done;
  expect(code, output).toBe(0);
  // The seed is one whose reactor has every kind of actor, and whose edits include these two kinds.
  expect(output).toMatch(/^12 builds, 0 differences, [1-9]\d* failed in both$/m);
  expect(output).toMatch(/^[1-9]\d* builds followed an edit of what nothing read$/m);
});

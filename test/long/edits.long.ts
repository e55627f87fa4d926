import { expect, it } from "vitest";
import { REPOSITORY, User } from "../support/cli.ts";
import { ONLINE } from "../support/maven/builds.ts";

it("compiles randomly edited modules to the bytes of a clean javac", async () => {
  const driver = [process.execPath, "--import", "tsx", "test/edits/main.ts", "--edits", "50"];
  const { code, output } = await new User(ONLINE).spawn(driver, REPOSITORY).done;
  expect(code, output).toBe(0);
  expect(output).toMatch(/^50 edits with seed 1, 0 differences/m);
  expect(output).toMatch(/[1-9]\d* cached, [1-9]\d+ of some sources \([1-9]\d* with processors\)/);
});

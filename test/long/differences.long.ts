import { beforeAll, describe, it, onTestFinished } from "vitest";
import { Checkout } from "../support/maven/checkout.ts";
import { DIFFERENCES } from "../support/maven/differences/index.ts";
import { startLastingFarm } from "../support/maven/lasting-farm.ts";
import { Bygg, JUDGING, realMaven, type Tool } from "../support/maven/tools.ts";

function eachCase(tool: () => Tool): void {
  for (const { name, files, check } of DIFFERENCES)
    it(name, async () => {
      const project = new Checkout(tool(), files);
      onTestFinished(() => project.remove());
      await check(project);
    });
}

function eachCaseWithBygg(where: string, startFarm?: typeof startLastingFarm): void {
  describe(where, () => {
    let user: Bygg;
    beforeAll(async () => {
      const farm = await startFarm?.();
      user = new Bygg({ BYGG_FARM: farm?.url });
      return async () => {
        console.log(`${where}: ${user.tally()}`);
        await user.close();
        await farm?.close();
      };
    });
    eachCase(() => user);
  });
}

if (JUDGING) describe("with real Maven", () => eachCase(() => realMaven));
else {
  eachCaseWithBygg("on the embedded farm");
  eachCaseWithBygg("on Redis and S3, with a sandboxed worker", startLastingFarm);
}

import * as fs from "node:fs";
import { join } from "node:path";
import { BYGG, type Ran, run } from "../support/measure.ts";
import type { Bench } from "../support/suite.ts";
import { type Contestant, remove, removeTargets } from "./contestant.ts";
import { COMMON_FLAGS } from "./mavens.ts";

/** With its processes stopped, it is left with a home that holds nothing but downloads. */
export function bygg({ words, folder }: Bench): Contestant {
  const [home, downloads] = [folder("home"), folder("downloads")];
  const command = (dir: string, ...args: readonly string[]): Promise<Ran> =>
    run([...BYGG, ...args], { cwd: dir, env: { BYGG_HOME: home, BYGG_FARM: "" } });
  const state = (...names: readonly string[]): string[] => names.map((name) => join(home, "v1", name));
  const copy = (from: string, to: string): void => {
    for (const part of ["v1/cas", "v1/maven/urls"].filter((name) => fs.existsSync(join(from, name))))
      fs.cpSync(join(from, part), join(to, part), { recursive: true });
  };
  return {
    name: "bygg",
    keeps: { processes: true, results: true },
    async prepare(dir) {
      await command(dir, "goals", ...COMMON_FLAGS, ...words);
      copy(home, downloads);
    },
    async build(dir) {
      const { ms, stdout } = await command(dir, ...words, ...COMMON_FLAGS);
      const [, ran, cached] = /^build ok: (\d+) ran, (\d+) cached/m.exec(stdout) ?? [];
      return { ms, ran: ran === "0" ? "none" : cached === "0" ? "all" : "some" };
    },
    async forget(dir) {
      removeTargets(dir);
      remove(...state("ac", "cas", "checkouts", "shortcuts", "local-results", "written"));
      copy(downloads, home);
    },
    async stop(dir) {
      await command(dir, "stop");
      remove(...state("jvm", "libraries", "maven", "workers", "programs.json"));
    },
  };
}

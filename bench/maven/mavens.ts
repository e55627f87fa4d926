import * as fs from "node:fs";
import { availableParallelism } from "node:os";
import { join } from "node:path";
import { MAVEN_VERSION } from "../../maven/model/releases.ts";
import { CACHE_EXTENSION, CENTRAL_COPY, mavenHome } from "../../test/support/maven/real.ts";
import { gav, xml } from "../../test/support/maven/xml.ts";
import { run } from "../support/measure.ts";
import type { Bench } from "../support/suite.ts";
import { type Contestant, remove, removeTargets } from "./contestant.ts";

/** Every contestant that reads POMs gets these, so all have the same downloads and the same number of threads. */
export const COMMON_FLAGS = ["-B", `-T${availableParallelism()}`, `-Dmaven.repo.local=${CENTRAL_COPY}`];

async function mvn(dir: string, ...args: readonly string[]): Promise<{ ms: number }> {
  return run([join(await mavenHome(), "bin/mvn"), ...COMMON_FLAGS, "-q", ...args], { cwd: dir });
}

export function maven({ words }: Bench): Contestant {
  return {
    name: `Maven ${MAVEN_VERSION}`,
    keeps: { processes: false, results: false },
    prepare: async (dir) => void (await mvn(dir, ...words)),
    build: (dir) => mvn(dir, ...words),
    forget: async (dir) => removeTargets(dir),
  };
}

/** As it comes: it restores the jars, and not the folders of classes. */
export function cacheExtension({ words, folder }: Bench): Contestant {
  const cache = join(folder("extension"), "cache");
  const location = `-Dmaven.build.cache.location=${cache}`;
  return {
    name: `Cache extension ${CACHE_EXTENSION.split(":").at(-1)}`,
    keeps: { processes: false, results: true },
    adapt(dir) {
      const file = join(dir, ".mvn/extensions.xml");
      const others = fs.existsSync(file) ? fs.readFileSync(file, "utf8") : "<extensions></extensions>";
      const own = xml({ extension: gav(CACHE_EXTENSION) });
      fs.mkdirSync(join(dir, ".mvn"), { recursive: true });
      fs.writeFileSync(file, others.replace("</extensions>", `${own}</extensions>`));
    },
    prepare: async (dir) => void (await mvn(dir, location, "-N", "validate")),
    build: (dir) => mvn(dir, location, ...words),
    async forget(dir) {
      removeTargets(dir);
      remove(cache);
    },
  };
}

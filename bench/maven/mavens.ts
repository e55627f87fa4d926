import * as fs from "node:fs";
import { availableParallelism } from "node:os";
import { join } from "node:path";
import { MAVEN_VERSION } from "../../planner/maven/model/defaults.ts";
import { CENTRAL_COPY, mavenHome } from "../../test/support/maven/real.ts";
import { run } from "../support/measure.ts";
import type { Bench } from "../support/suite.ts";
import { type Contestant, remove, removeTargets } from "./contestant.ts";

/** Every contestant that reads POMs gets these, so all have the same downloads and the same number of threads. */
export const COMMON_FLAGS = ["-B", `-T${availableParallelism()}`, `-Dmaven.repo.local=${CENTRAL_COPY}`];

const CACHE_EXTENSION = "1.3.0";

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
  const names =
    "<groupId>org.apache.maven.extensions</groupId><artifactId>maven-build-cache-extension</artifactId>";
  return {
    name: `Cache extension ${CACHE_EXTENSION}`,
    keeps: { processes: false, results: true },
    adapt(dir) {
      const file = join(dir, ".mvn/extensions.xml");
      const others = fs.existsSync(file) ? fs.readFileSync(file, "utf8") : "<extensions></extensions>";
      const own = `<extension>${names}<version>${CACHE_EXTENSION}</version></extension>`;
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

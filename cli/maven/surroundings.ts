import { resolve } from "node:path";
import { DEFAULT_POOL } from "../../core/platform.ts";
import { sight } from "../../files/sight.ts";
import type { Surroundings } from "../../maven/invocation.ts";
import { configFolderOf } from "../../maven/project/top.ts";
import { findJdk } from "../../workers/jvm/jdk.ts";
import { chooseFarm } from "../../client/choice.ts";
import { surveyCheaply } from "../../client/survey.ts";
import { hostEnvironment } from "../environment.ts";
import type { ClientOptions } from "../options.ts";
import { Downloads } from "../terminal/downloads.ts";
import { invocationOf, withConfiguredFlags } from "./config.ts";
import type { MavenFlags } from "./flags.ts";

export interface MavenContext {
  readonly surroundings: Surroundings;
  /** With those that the project configures. */
  readonly flags: MavenFlags;
  /** To be called before anything else is printed. */
  readonly downloads: Downloads;
}

/** What the Maven planner needs, for the project in `dir`. */
export async function mavenContext(
  options: ClientOptions & MavenFlags,
  dir: string,
  home: string,
): Promise<MavenContext> {
  const flags = withConfiguredFlags(options, configFolderOf(dir));
  const downloads = new Downloads(flags.quiet ?? false, flags.transferProgress ?? true);
  const choice = chooseFarm(options);
  const environment = hostEnvironment();
  // Profiles follow the machine that will run the build. If the farm is silent, the build will say so.
  const pools = (await surveyCheaply(choice, [], home)) ?? [];
  const [own] =
    pools.length > 0 ? pools : ((await surveyCheaply({ caller: { environment } }, [], home)) ?? []);
  const { properties = {} } = pools.find(({ pool }) => pool === DEFAULT_POOL) ?? own ?? {};
  const shared = choice.remote ?? choice.caller.cache;
  return {
    flags,
    downloads,
    surroundings: {
      home,
      env: sight.env,
      cwd: sight.realPath(resolve(options.directory)),
      invocation: invocationOf(flags, resolve(options.directory)),
      machine: { properties, javaHome: findJdk(environment)?.home },
      observer: downloads,
      team: shared && (async () => (await import("../../backends/remote/index.ts")).connectToFarm(shared)),
    },
  };
}

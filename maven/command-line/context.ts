import { resolve } from "node:path";
import { hostEnvironment, openHome } from "../../client/environment.ts";
import { chooseFarm, type FarmOptions } from "../../client/farm-choice.ts";
import type { ClientRequest } from "../../client/request.ts";
import { describePools } from "../../client/toolchain.ts";
import { byPreference, PROPERTY } from "../../core/platform.ts";
import type { InputRecorder } from "../../files/input-recorder.ts";
import { findJdk } from "../../workers/jvm/jdk.ts";
import type { DownloadObserver, MavenEnvironment } from "../invocation.ts";
import { configFolderOf } from "../project/top.ts";
import { wrapperVersionIn } from "../support/wrapper.ts";
import { invocationOf, withConfiguredFlags } from "./config.ts";
import type { MavenFlags } from "./flags.ts";

/** The options of any command that reads a Maven project. */
export interface MavenOptions extends FarmOptions, MavenFlags {
  readonly directory: string;
  readonly host: CommandHost;
  readonly draft?: MavenEnvironment["draft"];
}

/** A command on one POM. */
export interface PomCommand extends MavenOptions, Omit<ClientRequest, "download"> {
  readonly pom: string;
  /** The goals that real Maven runs after the phases. */
  readonly directGoals?: readonly string[];
  /** Real Maven is to go on from a build of bygg's. */
  readonly resumes?: boolean;
}

/** What Maven's commands need from the program that runs them. */
export interface CommandHost {
  readonly reader: InputRecorder;
  showDownloads(flags: MavenFlags): DownloadDisplay;
  note(message: string): void;
  hasBuildFile(dir: string): boolean;
}

export interface DownloadDisplay extends DownloadObserver {
  /** The notices that have been shown. */
  readonly notices: readonly string[];
  /** Clears the display. It must be called before anything else is printed. */
  finish(): void;
}

export interface MavenContext {
  readonly mavenEnv: MavenEnvironment;
  /** The command line's flags, with those that the project configures. */
  readonly flags: MavenFlags;
  readonly downloads: DownloadDisplay;
}

/** Gathers the flags, the machine and the farm with which the project in `dir` is read. */
export async function mavenContext(
  options: MavenOptions & { readonly pom?: string },
  dir: string,
): Promise<MavenContext> {
  const [home, { reader }] = [openHome(), options.host];
  const flags = withConfiguredFlags(reader, options, configFolderOf(reader, dir));
  const downloads = options.host.showDownloads(flags);
  const choice = chooseFarm(options);
  const environment = hostEnvironment();
  // Profiles follow the machine that will run the build. If the farm is silent, the build will say so.
  const pools = byPreference((await describePools(choice, [], home)) ?? []);
  const [own] =
    pools.length > 0 ? pools : ((await describePools({ caller: { environment } }, [], home)) ?? []);
  const { properties = {} } = pools.find((pool) => PROPERTY.jdk in pool.properties) ?? own ?? {};
  const shared = choice.remote ?? choice.caller.cache;
  return {
    flags,
    downloads,
    mavenEnv: {
      home,
      reader,
      env: reader.env,
      cwd: reader.realPath(resolve(options.directory)),
      invocation: invocationOf(flags, resolve(options.directory)),
      machine: { properties, javaHome: findJdk(environment)?.home },
      observer: downloads,
      draft: options.draft,
      // A build file has no wrapper.
      release: options.pom === undefined ? undefined : wrapperVersionIn(reader, dir),
      sharedStores:
        shared && (async () => (await import("../../backends/remote/index.ts")).connectToFarm(shared)),
    },
  };
}

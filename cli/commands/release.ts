import { spawn } from "node:child_process";
import { once } from "node:events";
import { Command } from "commander";
import { messageOf, UsageError } from "../../core/errors.ts";
import { distPath } from "../../files/install.ts";
import type { PomCommand } from "../../maven/command-line/context.ts";
import { type MavenFlags, withMavenFlags } from "../../maven/command-line/flags.ts";
import { withoutGitPlaces } from "../../maven/release/git.ts";
import { type Outcome, Release } from "../../maven/release/release.ts";
import { EXIT } from "../exit.ts";
import { MAVEN_HOST } from "../maven/host.ts";
import type { ClientOptions } from "../options.ts";
import { pomOf } from "../project-file.ts";
import { flushOutput, note, printJson, printResult, stderr, stdout } from "../terminal/output.ts";

interface ReleaseOptions extends ClientOptions, MavenFlags {
  readonly next?: string;
  readonly tag?: string;
  readonly remote?: string;
  readonly dryRun?: boolean;
  readonly abandon?: boolean;
}

const SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;

/** The build has said why. */
class BuildFailure extends Error {
  constructor(readonly status: number) {
    super("the build did not pass, so nothing is released; your branch and files are as they were");
  }
}

export async function release(version: string | undefined, options: ReleaseOptions): Promise<number> {
  const { next, tag, remote, json, quiet } = options;
  try {
    if (options.abandon && version !== undefined)
      throw new UsageError("--abandon gives up the unfinished release; leave out the version");
    const work = new Release(
      { ...options, pom: pomOf(options), host: MAVEN_HOST, chosen: { version, next, tag, remote } },
      {
        build: (phase, command) => build(phase, command, json ? stderr.fd : stdout.fd),
        say: (message) => void (quiet || note(message)),
      },
    );
    const outcome = await (options.abandon ? work.abandon() : options.dryRun ? work.dryRun() : work.run());
    printResult(json, outcome, describe(outcome));
    return EXIT.ok;
  } catch (error) {
    if (json) printJson({ status: "failed", error: messageOf(error) });
    if (!(error instanceof BuildFailure)) throw error;
    note(error.message);
    return error.status;
  }
}

function describe({ status, version, next, tag, branch, remote }: Outcome): string {
  return {
    released: `released ${version} as ${tag}; ${branch} is at ${next}`,
    "already-released": `${version} is released, and nothing has been committed since; name a version to release again`,
    "dry-run": `would release ${version}, push ${branch} and ${tag} to ${remote}, and go on with ${next}`,
    abandoned: `gave up the release ${version}`,
  }[status];
}

/** The ordinary command runs in a process of its own, so that its output and its handling of signals stay its own. */
async function build(phase: string, command: PomCommand, output: number): Promise<void> {
  await flushOutput();
  const child = spawn(process.execPath, [distPath("bygg.cjs"), phase, ...argumentsOf(command)], {
    cwd: command.directory,
    env: withoutGitPlaces(process.env),
    stdio: ["inherit", output, stderr.fd],
  });
  let isInterrupted = false;
  const stop = (): void => void ((isInterrupted = true), child.kill("SIGINT"));
  for (const name of SIGNALS) process.on(name, stop);
  const [code] = (await once(child, "exit")) as [number | null];
  for (const name of SIGNALS) process.off(name, stop);
  if (code !== 0 || isInterrupted)
    throw new BuildFailure(isInterrupted ? EXIT.interrupted : code || EXIT.failed);
}

function argumentsOf(command: PomCommand): string[] {
  const values: Record<string, unknown> = { ...command, logFile: undefined };
  const known = withMavenFlags(new Command()).option("--farm <URL>").option("--exec <WHERE>");
  return known
    .option("--jobs <N>")
    .option("--force")
    .option("--all-tests")
    .options.flatMap((option) => {
      const [flag, value] = [`--${option.name()}`, values[option.attributeName()]];
      if (!option.required) return value === !option.negate ? [flag] : [];
      return [value ?? []].flat().map((one) => `${flag}=${one as string}`);
    });
}

import { realpathSync } from "node:fs";
import { mavenContext } from "../../maven/command-line/context.ts";
import type { MavenFlags } from "../../maven/command-line/flags.ts";
import { writeMavenHome } from "../../maven/ide/home.ts";
import { shareAllDownloads } from "../../maven/repository/local-copies.ts";
import { Session } from "../../maven/session.ts";
import { MAVEN_HOST } from "../maven/host.ts";
import type { ClientOptions } from "../options.ts";
import { printResult } from "../terminal/output.ts";

/** Prints a folder that passes for an installation of Maven, and whose `bin/mvn` is this program. */
export async function mvnHome(options: ClientOptions & MavenFlags): Promise<void> {
  const dir = realpathSync.native(options.directory);
  const { mavenEnv, downloads } = await mavenContext({ ...options, host: MAVEN_HOST }, dir);
  try {
    const session = new Session(mavenEnv, dir, "", "replace");
    const home = await writeMavenHome(session, [
      process.execPath,
      realpathSync.native(process.argv[1] ?? ""),
    ]);
    shareAllDownloads(session.downloads, session.settings.localRepository);
    await session.close();
    printResult(options.json, { home }, home);
  } finally {
    downloads.finish();
  }
}

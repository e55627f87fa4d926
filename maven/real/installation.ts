import { lineOf } from "../model/releases.ts";
import type { Session } from "../session.ts";
import { toolchainFilesOf } from "../toolchains/read.ts";

/** The flags that give a downloaded Maven the configuration of the installed one. */
export function installationFlags({ settings, mavenEnv }: Session, version: string): string[] {
  const prefix = lineOf(version) === "4" ? "--install" : "--global";
  const files = { settings: settings.files.global, toolchains: toolchainFilesOf(mavenEnv).global };
  return Object.entries(files).flatMap(([name, file]) =>
    file === undefined ? [] : [`${prefix}-${name}`, file],
  );
}

import { mkdirSync, realpathSync } from "node:fs";
import { homedir } from "node:os";
import { delimiter, isAbsolute, join, resolve } from "node:path";
import { messageOf, UsageError } from "../core/errors.ts";
import type { HostEnvironment } from "../core/step.ts";

/** CI systems set variables to nothing where they mean to leave them out. */
export function dropEmptySettings(): void {
  for (const name of Object.keys(process.env))
    if (name.startsWith("BYGG_") && process.env[name] === "") delete process.env[name];
}

export function homeFolder(): string {
  return resolve(process.env.BYGG_HOME ?? join(homedir(), ".bygg"));
}

/** The real path of the folder for all of the user's state. It is private, as it holds their sources. */
export function openHome(): string {
  const home = homeFolder();
  try {
    mkdirSync(home, { recursive: true, mode: 0o700 });
    return realpathSync.native(home);
  } catch (error) {
    throw new UsageError(`cannot use ${home}; set BYGG_HOME to a writable folder (${messageOf(error)})`);
  }
}

export function hostEnvironment(): HostEnvironment {
  const { PATH, JAVA_HOME } = process.env;
  return {
    PATH: PATH?.split(delimiter).filter(isAbsolute).join(delimiter),
    JAVA_HOME: JAVA_HOME ? resolve(JAVA_HOME) : undefined,
  };
}

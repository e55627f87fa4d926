import { mkdirSync, realpathSync } from "node:fs";
import { homedir } from "node:os";
import { delimiter, isAbsolute, join, resolve } from "node:path";
import { messageOf, UsageError } from "../core/errors.ts";
import type { HostEnvironment } from "../core/step.ts";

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

/** `jdks` are homes to offer beside those that BYGG_JDK names. */
export function hostEnvironment(jdks: readonly string[] = []): HostEnvironment {
  const { PATH, JAVA_HOME, BYGG_JDK = "" } = process.env;
  const homes = [...BYGG_JDK.split(delimiter).filter(Boolean), ...jdks].map((home) => resolve(home));
  return {
    PATH: PATH?.split(delimiter).filter(isAbsolute).join(delimiter),
    JAVA_HOME: JAVA_HOME ? resolve(JAVA_HOME) : undefined,
    jdks: homes.length > 0 ? [...new Set(homes)] : undefined,
  };
}

/** Reads an environment variable, and names it in any error that `parse` throws. */
export function variable<T>(name: string, parse: (text: string) => T): T | undefined {
  const text = process.env[name];
  try {
    return text === undefined ? undefined : parse(text);
  } catch (error) {
    throw new UsageError(`${name} is ${JSON.stringify(text)}. ${messageOf(error)}`);
  }
}

import * as fs from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { InvalidArgumentError } from "commander";

/** npm has changed to the package's folder, so a path is taken from where the user typed it. */
export function pathAt(text: string): string {
  return resolve(process.env.INIT_CWD ?? ".", text);
}

export function projectAt(text: string): string {
  const path = pathAt(text);
  const dir = basename(path) === "pom.xml" ? dirname(path) : path;
  if (fs.existsSync(join(dir, "pom.xml"))) return dir;
  throw new InvalidArgumentError(fs.existsSync(dir) ? `${dir} has no pom.xml.` : `${dir} does not exist.`);
}

export function wordsIn(text: string): string[] {
  const words = text.split(/\s+/).filter(Boolean);
  if (!words.some((word) => /^(install|deploy)$/.test(word))) return words;
  throw new InvalidArgumentError("It would publish edited copies, many times; measure up to verify.");
}

#!/usr/bin/env node
import { homeFolder } from "../client/environment.ts";
import { distPath } from "../files/install.ts";
import { runCached } from "./code-cache.ts";
import { takeShortcut } from "./shortcut.ts";
import { flushOutput } from "./terminal/output.ts";

/* The executable. It is bundled by itself, as CommonJS, which Node starts sooner than a module. */

async function launch(): Promise<void> {
  // CI systems set a variable to the empty string where they mean to leave it out.
  for (const name of Object.keys(process.env))
    if (name.startsWith("BYGG_") && process.env[name] === "") delete process.env[name];
  // If the shortcut throws, the main program will meet the same error and explain it.
  const status = await Promise.resolve()
    .then(() => takeShortcut(homeFolder()))
    .catch(() => undefined);
  if (status === undefined)
    return runCached(distPath("main.cjs"), require, homeFolder(), purposeOf(process.argv));
  await flushOutput();
  process.exit(status);
}

/** Flags and names make little difference to the code that runs, but the command does. */
function purposeOf(argv: readonly string[]): string {
  return argv.slice(2).find((word) => /^[a-z]+$/.test(word)) ?? "";
}

void launch();

#!/usr/bin/env node
import { shipped } from "../files/install.ts";
import { takeShortcut } from "../client/shortcut.ts";
import { runCached } from "./code-cache.ts";
import { dropEmptySettings, homeFolder } from "./environment.ts";
import { flushOutput } from "./terminal/output.ts";

/* The executable. It is bundled by itself, as CommonJS, which Node starts sooner than a module. */

async function launch(): Promise<void> {
  dropEmptySettings();
  // Whatever stops the shortcut, the program will meet again and explain.
  const status = await Promise.resolve()
    .then(() => takeShortcut(homeFolder()))
    .catch(() => undefined);
  if (status === undefined)
    return runCached(shipped("main.cjs"), require, homeFolder(), purposeOf(process.argv));
  await flushOutput();
  process.exit(status);
}

/** Flags and names make little difference to the code that runs, but the command does. */
function purposeOf(argv: readonly string[]): string {
  return argv.slice(2).find((word) => /^[a-z]+$/.test(word)) ?? "";
}

void launch();

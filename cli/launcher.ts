#!/usr/bin/env node
import { pathToFileURL } from "node:url";
import { shipped } from "../files/install.ts";
import { takeShortcut } from "./build/shortcut.ts";
import { dropEmptySettings, homeFolder } from "./environment.ts";
import { flushOutput } from "./terminal/output.ts";

/* The executable. It is bundled by itself, as CommonJS, which Node starts sooner than a module. */

async function launch(): Promise<void> {
  dropEmptySettings();
  // Whatever stops the shortcut, the program will meet again and explain.
  const status = await Promise.resolve()
    .then(() => takeShortcut(homeFolder()))
    .catch(() => undefined);
  if (status === undefined) return void (await import(pathToFileURL(shipped("main.js")).href));
  await flushOutput();
  process.exit(status);
}

void launch();

import * as fs from "node:fs";
import { join } from "node:path";
import { type HistoryStore, type Summaries, SUMMARIES_KEPT, type TokenStore } from "../../core/backend.ts";
import { ifPresent, keepNewest, writeAtomically } from "../../files/system.ts";

/* The stores that keep each of their records as a file in one folder. */

export function summaryFolder(dir: string): Summaries {
  const folderOf = (tenant: string): string => join(dir, tenant || "_");
  const pathOf = (tenant: string, id: string): string =>
    join(folderOf(tenant), `${encodeURIComponent(id)}.json`);
  return {
    put: async (tenant, id, text) => writeAtomically(pathOf(tenant, id), text),
    remove: async (tenant, id) => fs.rmSync(pathOf(tenant, id), { force: true }),
    async list(tenant) {
      keepNewest(folderOf(tenant), SUMMARIES_KEPT);
      const texts = textsIn(folderOf(tenant), (name) => name.endsWith(".json"));
      // A power cut can leave one empty.
      return [...texts.values()].filter((text) => text !== "");
    },
  };
}

export function historyFolder(dir: string): HistoryStore {
  return {
    get: async (name) => ifPresent(() => fs.readFileSync(join(dir, name))),
    put: async (name, bytes) => writeAtomically(join(dir, name), bytes),
    remove: async (names) => names.forEach((name) => fs.rmSync(join(dir, name), { force: true })),
    list: async (folder) => namesIn(join(dir, folder)),
  };
}

/** A folder's name ends in `/`. Temporary files are left out. */
export function namesIn(dir: string): string[] {
  return (ifPresent(() => fs.readdirSync(dir, { withFileTypes: true })) ?? [])
    .filter(({ name }) => !name.startsWith("."))
    .map((entry) => (entry.isDirectory() ? `${entry.name}/` : entry.name));
}

export function tokenFolder(dir: string): TokenStore {
  return {
    list: async () => textsIn(dir, (name) => !name.startsWith(".")),
    put: async (hash, text) => writeAtomically(join(dir, hash), text),
    remove: async (hash) => fs.rmSync(join(dir, hash), { force: true }),
  };
}

function textsIn(dir: string, isWanted: (name: string) => boolean): Map<string, string> {
  const texts = new Map<string, string>();
  for (const name of (ifPresent(() => fs.readdirSync(dir)) ?? []).filter(isWanted)) {
    const text = ifPresent(() => fs.readFileSync(join(dir, name), "utf8"));
    if (text !== undefined) texts.set(name, text);
  }
  return texts;
}

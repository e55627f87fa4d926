import * as fs from "node:fs";
import { join } from "node:path";
import { type Summaries, SUMMARIES_KEPT, type TokenStore } from "../../core/backend.ts";
import { ifPresent, keepNewest, writeAtomically } from "../../files/system.ts";

/* The stores that keep each of their records as a text file in one folder. */

export function summaryFolder(dir: string): Summaries {
  const folderOf = (tenant: string): string => join(dir, tenant || "_");
  let puts = 0;
  return {
    async put(tenant, id, text) {
      writeAtomically(join(folderOf(tenant), `${encodeURIComponent(id)}.json`), text);
      if (puts++ % 50 === 0) keepNewest(folderOf(tenant), SUMMARIES_KEPT);
    },
    async list(tenant) {
      keepNewest(folderOf(tenant), SUMMARIES_KEPT);
      const texts = textsIn(folderOf(tenant), (name) => name.endsWith(".json"));
      // A power cut can leave one empty.
      return [...texts.values()].filter((text) => text !== "");
    },
  };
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

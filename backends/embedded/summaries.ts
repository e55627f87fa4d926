import * as fs from "node:fs";
import { join } from "node:path";
import { type Summaries, SUMMARIES_KEPT } from "../../core/backend.ts";
import { ifPresent, keepNewest, writeAtomically } from "../../files/system.ts";

export class SummaryFolder implements Summaries {
  private puts = 0;

  constructor(private readonly dir: string) {}

  async put(tenant: string, id: string, text: string): Promise<void> {
    writeAtomically(join(this.folderOf(tenant), `${encodeURIComponent(id)}.json`), text);
    if (this.puts++ % 50 === 0) keepNewest(this.folderOf(tenant), SUMMARIES_KEPT);
  }

  async list(tenant: string): Promise<string[]> {
    const folder = this.folderOf(tenant);
    keepNewest(folder, SUMMARIES_KEPT);
    const names = (ifPresent(() => fs.readdirSync(folder)) ?? []).filter((name) => name.endsWith(".json"));
    // A power cut can leave one empty.
    return names.flatMap((name) => ifPresent(() => fs.readFileSync(join(folder, name), "utf8")) || []);
  }

  private folderOf(tenant: string): string {
    return join(this.dir, tenant || "_");
  }
}

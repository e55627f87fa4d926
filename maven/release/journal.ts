import * as fs from "node:fs";
import { join } from "node:path";
import * as z from "zod/mini";
import { codeOf, UsageError } from "../../core/errors.ts";
import { parseJsonFile } from "../../core/json-file.ts";
import { ifPresent, isAlive, removeTree, writeAtomically } from "../../files/system.ts";

const text = z.string();
const RECORD = z.object({
  /** Each is written before its first effect, or after its last. Nothing is public while it is `built`. */
  stage: z.enum(["built", "uploading", "deployed", "pushed", "done"]),
  /** The top POM, from the repository's root. */
  pom: text,
  ...{ version: text, next: text, tag: text, branch: text, remote: text },
  /** The commit that is released. */
  commit: text,
  /** What the branch is to become: the commit of the next version, or a merge that holds it. */
  tip: text,
  /** The name of the folder that holds the files. */
  staging: text,
  files: z.array(z.object({ id: text, url: text, path: text, sha256: text })),
  ...{ settings: z.optional(text), globalSettings: z.optional(text) },
});

export type ReleaseRecord = z.infer<typeof RECORD>;

const [RECORD_FILE, LOCK_FILE] = ["release.json", "lock"];

/** How far a repository's release has come, and the files that it needs, in a folder below `.git`. */
export class Journal {
  readonly dir: string;

  constructor(gitDir: string) {
    this.dir = join(gitDir, "bygg-release");
  }

  read(): ReleaseRecord | undefined {
    const file = join(this.dir, RECORD_FILE);
    const bytes = ifPresent(() => fs.readFileSync(file));
    const checked = bytes && parseJsonFile(RECORD, bytes);
    if (!checked || !("problem" in checked)) return checked?.value;
    throw new UsageError(`${file} is damaged (${checked.problem}); repair it, or delete it to start afresh`);
  }

  write(record: ReleaseRecord): ReleaseRecord {
    writeAtomically(join(this.dir, RECORD_FILE), JSON.stringify(record, null, 2));
    return record;
  }

  forget(): void {
    fs.rmSync(join(this.dir, RECORD_FILE), { force: true });
  }

  /** Its name is new each time, since the build of a release that was killed may still be writing to the last. */
  newFolder(purpose: string): string {
    return fs.mkdtempSync(join(this.dir, `${purpose}-`));
  }

  /** Does the work while no other release does, and then deletes the folders that no unfinished release needs. */
  async exclusively<T>(work: () => Promise<T>): Promise<T> {
    const lock = join(this.dir, LOCK_FILE);
    // A repository's URL may hold a password.
    fs.mkdirSync(this.dir, { recursive: true, mode: 0o700 });
    while (!created(lock)) {
      const pid = Number(ifPresent(() => fs.readFileSync(lock, "utf8")));
      if (pid > 0 && pid !== process.pid && isAlive(pid))
        throw new UsageError(
          `process ${pid} is releasing this repository; wait for it, or if it is not, delete ${lock}`,
        );
      fs.rmSync(lock, { force: true });
    }
    try {
      return await work();
    } finally {
      await this.tidy().finally(() => fs.rmSync(lock, { force: true }));
      if (fs.readdirSync(this.dir).length === 0) fs.rmdirSync(this.dir);
    }
  }

  private async tidy(): Promise<void> {
    const record = this.read();
    const kept = [RECORD_FILE, LOCK_FILE, record?.stage !== "done" && record?.staging];
    // What cannot be deleted now is tried again by the next release.
    for (const name of fs.readdirSync(this.dir).filter((one) => !kept.includes(one)))
      await removeTree(join(this.dir, name)).catch(() => {});
  }
}

function created(lock: string): boolean {
  try {
    fs.writeFileSync(lock, String(process.pid), { flag: "wx" });
    return true;
  } catch (error) {
    if (codeOf(error) === "EEXIST") return false;
    throw error;
  }
}

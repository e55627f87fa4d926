import type { DurableStore } from "../../core/backend.ts";
import { sha256 } from "../../core/digest.ts";
import { getOrMake } from "../../core/maps.ts";
import { baseVersionOf } from "../version.ts";
import { artifactAt, type RepoPath } from "./layout.ts";
import { parseRecord, WITHDRAWAL_RECORD, WITHDRAWALS_FOLDER, type WithdrawalRecord } from "./records.ts";

/** Another scheduler's withdrawal is seen within this time. */
const FRESH_MS = 2000;

/** The folder of a version, which for one build of a snapshot is that of the snapshot. */
export function folderOf({
  groupId,
  artifactId,
  version,
}: Pick<WithdrawalRecord, "groupId" | "artifactId" | "version">): RepoPath {
  return [...groupId.split("."), artifactId, baseVersionOf(version)];
}

/** The versions, and the builds of snapshots, that are withdrawn at one moment. */
export class Withdrawn {
  private readonly byKey: ReadonlyMap<string, WithdrawalRecord>;
  private readonly byFolder = new Map<string, WithdrawalRecord[]>();

  constructor(readonly records: readonly WithdrawalRecord[]) {
    this.byKey = new Map(records.map((record) => [keyOfRecord(record), record]));
    for (const record of records)
      for (let folder = folderOf(record); folder.length > 0; folder = folder.slice(0, -1))
        getOrMake(this.byFolder, keyOf(folder, "", record.matchesCase), () => []).push(record);
  }

  /** `version` may be that of one build in the folder. */
  ofVersion(folder: RepoPath, version = folder.at(-1) ?? ""): WithdrawalRecord | undefined {
    const find = (one: string): WithdrawalRecord | undefined =>
      this.byKey.get(keyOf(folder, one, true)) ?? this.byKey.get(keyOf(folder, one, false));
    return find(folder.at(-1) ?? "") ?? find(version);
  }

  /** The withdrawals in the folder of a version, an artifact or a group. */
  below(folder: RepoPath): readonly WithdrawalRecord[] {
    return [true, false].flatMap((matchesCase) => this.byFolder.get(keyOf(folder, "", matchesCase)) ?? []);
  }

  ofFile(path: RepoPath): WithdrawalRecord | undefined {
    return this.ofVersion(path.slice(0, -1), artifactAt(path)?.build);
  }
}

/** A withdrawal is a record of its own that is never changed or deleted. The records of the version's files stay too. */
export class Withdrawals {
  private readonly known = new Map<string, WithdrawalRecord>();
  private latest: { readonly at: number; readonly read: Promise<Withdrawn> } | undefined;

  constructor(private readonly durable: DurableStore) {}

  current(): Promise<Withdrawn> {
    if (this.latest && performance.now() - this.latest.at < FRESH_MS) return this.latest.read;
    const read = this.read();
    read.catch(() => (this.latest = undefined));
    this.latest = { at: performance.now(), read };
    return read;
  }

  /** Resolves with the record that stands, which is an earlier one if the version was already withdrawn. */
  async add(record: WithdrawalRecord): Promise<WithdrawalRecord> {
    const name = `${WITHDRAWALS_FOLDER}/${sha256(keyOfRecord(record))}.json`;
    const text = await this.durable.create(name, JSON.stringify(record));
    this.latest = undefined;
    return parseRecord(WITHDRAWAL_RECORD, name, text);
  }

  private async read(): Promise<Withdrawn> {
    const names = (await this.durable.list(WITHDRAWALS_FOLDER)).map(
      (name) => `${WITHDRAWALS_FOLDER}/${name}`,
    );
    const load = async (name: string): Promise<void> => {
      const text = await this.durable.get(name);
      if (text !== undefined) this.known.set(name, parseRecord(WITHDRAWAL_RECORD, name, text));
    };
    await Promise.all(names.filter((name) => !this.known.has(name)).map(load));
    return new Withdrawn(names.flatMap((name) => this.known.get(name) ?? []));
  }
}

/** As a rule case is ignored, as the disks of some farms and of many users do. */
function keyOf(folder: RepoPath, version: string, matchesCase = false): string {
  const key = `${folder.join("/")}:${version}`;
  return matchesCase ? `${key}:CASE` : key.toLowerCase();
}

function keyOfRecord(record: WithdrawalRecord): string {
  return keyOf(folderOf(record), record.version, record.matchesCase);
}

export function describeWithdrawal({
  groupId,
  artifactId,
  version,
  time,
  by,
  reason,
}: WithdrawalRecord): string {
  return `${groupId}:${artifactId}:${version} was withdrawn on ${time.slice(0, 10)}${by ? ` by ${by}` : ""} (${reason})`;
}

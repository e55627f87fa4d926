import { dirname } from "node:path";
import type { BlobStore } from "../core/backend.ts";
import type { TargetFinished, UserMachine } from "../core/builds.ts";
import { MACHINE_READS, type MachineReads } from "../core/offer/read-set.ts";
import { DEFAULT_PATH } from "../core/step.ts";
import type { PathKind } from "../files/facts.ts";
import type { Hasher } from "../files/hasher.ts";
import type { InputRecorder } from "../files/input-recorder.ts";
import { type MachineRead, MachineReader } from "../files/machine.ts";
import { lstatIfPresent } from "../files/system.ts";

/** Checks that what steps read outside the project, on their workers, is the same on this machine. */
export class MachineCheck {
  /** Each read that has been checked, with the answer that its step got. */
  readonly reads = new Map<MachineRead, string>();
  private machine: MachineReader;

  constructor(
    private readonly user: Pick<UserMachine, "root" | "home" | "places">,
    private readonly hasher: Hasher,
    private readonly reader: InputRecorder,
  ) {
    this.machine = this.open();
  }

  /** Drops the cached answers, because steps will run on this machine and may change it. */
  forget(): void {
    this.machine = this.open();
    this.reads.clear();
  }

  holds(reads: MachineReads): boolean {
    return this.machine.differenceIn(reads) === undefined;
  }

  /** The first thing that a step read on its worker and that is different here. */
  async mismatchIn({ observed }: TargetFinished, blobs: BlobStore): Promise<MachineRead | undefined> {
    const [reads = []] = await MACHINE_READS.read(blobs, observed?.machine ? [observed.machine] : []);
    for (const [read, answer] of reads) this.reads.set(read, answer);
    return this.machine.differenceIn(reads);
  }

  private open(): MachineReader {
    return new MachineReader({
      ...this.user,
      path: process.env.PATH ?? DEFAULT_PATH,
      hasher: this.hasher,
      onRead: (path, question) => recordRead(this.reader, path, question),
    });
  }
}

/** Records a read of this machine among the build's facts, so that a change to it invalidates the shortcut. */
function recordRead(reader: InputRecorder, path: string, question: string): void {
  if (question === "tree") return reader.distrust();
  const kind = reader.kindAt(path);
  if (question === "link") recordLinkRead(reader, path, kind);
  else if (kind === "file") reader.file(path);
  else if (kind === "folder" && (question === "content" || question === "mode")) reader.entries(path, []);
}

/** A dangling link can be recorded only through the listing of its folder. */
function recordLinkRead(reader: InputRecorder, path: string, kind: PathKind): void {
  if (kind !== "absent") reader.realPath(path);
  else if (lstatIfPresent(path)) reader.distrust();
  else if (reader.kindAt(dirname(path)) === "folder") reader.entries(dirname(path), []);
}

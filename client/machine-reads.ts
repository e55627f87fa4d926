import { dirname } from "node:path";
import type { BlobStore } from "../core/backend.ts";
import type { TargetFinished, UserMachine } from "../core/builds.ts";
import { MACHINE_READS, type MachineReads } from "../core/offer/read-set.ts";
import { DEFAULT_PATH } from "../core/step.ts";
import type { Kind } from "../files/facts.ts";
import type { Hasher } from "../files/hasher.ts";
import { MachineReader, type MachineRead } from "../files/machine.ts";
import { sight } from "../files/sight.ts";
import { lstatIfPresent } from "../files/system.ts";

/** Checks that what steps read outside the project, on their workers, is the same on this machine. */
export class MachineCheck {
  /** Each read that has been checked, with the answer that its step got. */
  readonly reads = new Map<MachineRead, string>();
  private machine: MachineReader;

  constructor(
    private readonly user: Pick<UserMachine, "root" | "home" | "places">,
    private readonly hasher: Hasher,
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
      onRead: recordRead,
    });
  }
}

/** Records a read of this machine among the build's facts, so that a change to it invalidates the shortcut. */
function recordRead(path: string, question: string): void {
  if (question === "tree") return sight.distrust();
  const kind = sight.kindAt(path);
  if (question === "link") recordLinkRead(path, kind);
  else if (kind === "file") sight.file(path);
  else if (kind === "folder" && (question === "content" || question === "mode")) sight.entries(path, []);
}

/** A dangling link can be recorded only through the listing of its folder. */
function recordLinkRead(path: string, kind: Kind): void {
  if (kind !== "absent") sight.realPath(path);
  else if (lstatIfPresent(path)) sight.distrust();
  else if (sight.kindAt(dirname(path)) === "folder") sight.entries(dirname(path), []);
}

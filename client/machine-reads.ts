import { dirname } from "node:path";
import type { BlobStore } from "../core/backend.ts";
import type { TargetFinished, UserMachine } from "../core/builds.ts";
import type { Read } from "../core/offer/messages.ts";
import { MACHINE_READS, type MachineReads } from "../core/offer/read-set.ts";
import { partsOf, pathOf } from "../core/offer/reads.ts";
import { segments } from "../core/paths.ts";
import { DEFAULT_PATH } from "../core/step.ts";
import type { Kind } from "../files/facts.ts";
import { Hasher } from "../files/hasher.ts";
import { Machine, type MachineRead } from "../files/machine.ts";
import { sight } from "../files/sight.ts";
import { lstatIfPresent } from "../files/system.ts";

/** Why a step's run on a shared farm does not count. */
export interface Need {
  /** It follows the step's name. */
  readonly reason: string;
  /** How to let it run on the farm. */
  readonly advice?: string;
}

/** Checks what a build's steps read outside their offers against this machine, and remembers that. */
export class MachineCheck {
  /** All that it has found to hold. */
  readonly reads = new Map<MachineRead, string>();
  private machine: Machine;

  constructor(
    private readonly user: Pick<UserMachine, "root" | "home" | "places">,
    private readonly hasher: Hasher,
  ) {
    this.machine = this.open();
  }

  /** After steps have run here, and may have changed it. */
  forget(): void {
    this.machine = this.open();
    this.reads.clear();
  }

  holds(reads: MachineReads): boolean {
    return this.machine.differenceIn(reads) === undefined;
  }

  async needOf({ observed }: TargetFinished, blobs: BlobStore): Promise<Need | undefined> {
    const [reads = []] = await MACHINE_READS.read(blobs, observed?.machine ? [observed.machine] : []);
    for (const [read, answer] of reads) this.reads.set(read, answer);
    const different = this.machine.differenceIn(reads);
    return different === undefined ? undefined : needOfMachine(different);
  }

  private open(): Machine {
    return new Machine({
      ...this.user,
      path: process.env.PATH ?? DEFAULT_PATH,
      hasher: this.hasher,
      looksAt,
    });
  }
}

/** For a read to which the offer withholds the answer. */
export function needOfOffer(read: Read): Need {
  const [question, subject] = partsOf(read);
  const [, kind, name = subject] = /^(env|property|settings\.property|settings)\.(.*)$/s.exec(subject) ?? [];
  if (pathOf(read) !== undefined) {
    const isGit = segments(subject).includes(".git");
    return {
      reason: `reads ${subject}, which stays on this machine`,
      advice: isGit ? undefined : "name it in the property bygg.inputs",
    };
  }
  if (kind === "env" && question === "value")
    return { reason: `reads the variable ${name}`, advice: `add -Dbygg.env=${name}` };
  if (kind === "env")
    return { reason: name === "" ? "may read any variable" : `reads the variables ${name}*` };
  if (kind === "property")
    return {
      reason:
        question === "value"
          ? `reads the private property ${name}`
          : "reads all properties, and one is private",
    };
  return {
    reason: kind ? `reads ${name} from settings.xml` : "is started with private options of MAVEN_OPTS",
  };
}

function needOfMachine(read: MachineRead): Need {
  const [question, subject] = partsOf(read);
  if (question === "own")
    return {
      reason: subject,
      advice: /network|^fetches/.test(subject) ? "set the property bygg.network to true" : undefined,
    };
  if (question === "port") return { reason: `connects to port ${subject} of this machine` };
  if (question === "program")
    return {
      reason: `starts ${subject}, which is not the same on the worker`,
      advice: "name the program in the property bygg.tools",
    };
  return { reason: `reads ${subject}, which is not the same on the worker` };
}

/** So that a shortcut rests on the same. */
function looksAt(path: string, question: string): void {
  if (question === "tree") return sight.distrust();
  const kind = sight.kindAt(path);
  if (question === "link") looksAtLink(path, kind);
  else if (kind === "file") sight.file(path);
  else if (kind === "folder" && (question === "content" || question === "mode")) sight.entries(path, []);
}

/** A link that leads nowhere shows only in its folder. */
function looksAtLink(path: string, kind: Kind): void {
  if (kind !== "absent") sight.realPath(path);
  else if (lstatIfPresent(path)) sight.distrust();
  else if (sight.kindAt(dirname(path)) === "folder") sight.entries(dirname(path), []);
}

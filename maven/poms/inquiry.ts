import { sha256 } from "../../core/digest.ts";
import { buildInfo } from "../../files/install.ts";
import type { Gav } from "../artifact.ts";
import type { Dependency } from "../model/types.ts";
import type { Facts, Pom, Role, Whereabouts, World } from "../model/world.ts";
import type { Shelf } from "../repository/shelf.ts";

/** Something with a short text that changes whenever it does. */
export interface Stamped<T> {
  readonly stamp: string;
  load(): Promise<T>;
}

/** A world whose answers can be compared with earlier ones without reading any POM. */
export interface Oracle extends Facts, Pick<World, "reveal"> {
  local(path: string, role?: Role): Promise<Pom | undefined>;
  parent(gav: Gav, where: Whereabouts, role?: Role): Promise<Stamped<Pom>>;
  imported(gav: Gav, where: Whereabouts): Promise<Stamped<readonly Dependency[]>>;
}

type Question =
  | readonly [kind: keyof Facts, name: string]
  | readonly [kind: "parent" | "imported", gav: Gav, where: Whereabouts];

interface Saved<T> {
  readonly code: string;
  readonly answers: readonly (readonly [Question, string])[];
  readonly value: T;
}

export function worldOf(oracle: Oracle): World {
  return new Inquiry(oracle);
}

/**
 * The result of work on a POM, from the shelf if the world still answers its questions as it did. Building a
 * model again means parsing its parents and BOMs, which is most of the cost of resolving.
 */
export async function recall<T>(
  shelf: Shelf,
  key: string,
  oracle: Oracle,
  work: (world: World) => Promise<T>,
): Promise<T> {
  const saved = shelf.note<Saved<T>>("models", key);
  if (saved?.code === buildInfo().code && (await stillHolds(saved.answers, oracle).catch(() => false)))
    return saved.value;
  const inquiry = new Inquiry(oracle);
  const value = await work(inquiry);
  if (!inquiry.sawProject)
    shelf.takeNote("models", key, {
      code: buildInfo().code,
      answers: [...inquiry.answers.values()],
      value,
    } satisfies Saved<T>);
  return value;
}

/** In the order asked, since a changed answer makes the later questions moot. Imports come last, side by side. */
async function stillHolds(answers: Saved<unknown>["answers"], oracle: Oracle): Promise<boolean> {
  const imports: (() => Promise<boolean>)[] = [];
  for (const [question, answer] of answers) {
    if (question.length === 2) {
      if (stampOfFact(oracle[question[0]](question[1])) !== answer) return false;
      continue;
    }
    const [kind, gav, where] = question;
    const holds = async (): Promise<boolean> => (await oracle[kind](gav, where)).stamp === answer;
    if (kind === "imported") imports.push(holds);
    else if (!(await holds())) return false;
  }
  return (await Promise.all(imports.map((holds) => holds()))).every(Boolean);
}

/** A hash, because a variable may hold a secret. */
function stampOfFact(value: string | boolean | undefined): string {
  return value === undefined ? "" : sha256(String(value)).slice(0, 24);
}

class Inquiry implements World {
  readonly answers = new Map<string, readonly [Question, string]>();
  /** The project's files are not tracked, so what drew on one is not kept. */
  sawProject = false;

  constructor(private readonly oracle: Oracle) {}

  user(name: string): string | undefined {
    return this.fact(["user", name], this.oracle.user(name));
  }

  system(name: string): string | undefined {
    return this.fact(["system", name], this.oracle.system(name));
  }

  exists(path: string): boolean {
    return this.fact(["exists", path], this.oracle.exists(path));
  }

  reveal(text: string): string {
    return this.oracle.reveal(text);
  }

  local(path: string, role?: Role): Promise<Pom | undefined> {
    this.sawProject = true;
    return this.oracle.local(path, role);
  }

  async parent(gav: Gav, where: Whereabouts, role?: Role): Promise<Pom> {
    const pom = await this.loaded("parent", gav, where, await this.oracle.parent(gav, where, role));
    this.sawProject ||= pom.file !== undefined;
    return pom;
  }

  async imported(gav: Gav, where: Whereabouts): Promise<readonly Dependency[]> {
    return this.loaded("imported", gav, where, await this.oracle.imported(gav, where));
  }

  private fact<T extends string | boolean | undefined>(question: Question, value: T): T {
    const key = JSON.stringify(question);
    if (!this.answers.has(key)) this.answers.set(key, [question, stampOfFact(value)]);
    return value;
  }

  private loaded<T>(
    kind: "parent" | "imported",
    gav: Gav,
    where: Whereabouts,
    answer: Stamped<T>,
  ): Promise<T> {
    const { groupId, artifactId, version } = gav;
    const question: Question = [
      kind,
      { groupId, artifactId, version },
      { repositories: where.repositories, properties: {} },
    ];
    this.answers.set(JSON.stringify(question), [question, answer.stamp]);
    return answer.load();
  }
}

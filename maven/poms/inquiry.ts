import { sha256 } from "../../core/digest.ts";
import { buildInfo } from "../../files/install.ts";
import type { Gav } from "../artifact.ts";
import type { Dependency } from "../model/types.ts";
import type { Facts, Pom, Role, Whereabouts, World } from "../model/world.ts";
import type { Shelf } from "../repository/shelf.ts";

/** A value that is loaded on demand, with a short text that changes whenever the value does. */
export interface Stamped<T> {
  readonly stamp: string;
  load(): Promise<T>;
}

/** A source of models whose answers can be compared with earlier ones without reading any POM. */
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
 * Caches the result of building a model, and uses it again while every query that the work made has the same answer.
 * Building a model means parsing its parents and BOMs, which is most of the cost of resolving.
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

/** Repeats the queries in order, as a changed answer makes later ones moot. Imports go last, in parallel. */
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

/** The value is hashed, because a variable may hold a secret. */
function stampOfFact(value: string | boolean | undefined): string {
  return value === undefined ? "" : sha256(String(value)).slice(0, 24);
}

class Inquiry implements World {
  readonly answers = new Map<string, readonly [Question, string]>();
  /** Whether a POM of the project was read. Those have no fingerprint, so the result is then not cached. */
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

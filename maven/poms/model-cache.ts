import { sha256 } from "../../core/digest.ts";
import { buildInfo } from "../../files/install.ts";
import type { Gav } from "../artifact.ts";
import type { Dependency } from "../model/types.ts";
import type { Facts, Pom, PomRole, RepositoryContext, ModelSource } from "../model/world.ts";
import type { Shelf } from "../repository/shelf.ts";

/** A value that is loaded on demand, with a short text that changes whenever the value does. */
export interface Fingerprinted<T> {
  readonly fingerprint: string;
  load(): Promise<T>;
}

/** A source of models whose answers can be compared with earlier ones without reading any POM. */
export interface FingerprintedSource extends Facts, Pick<ModelSource, "reveal"> {
  local(path: string, role?: PomRole): Promise<Pom | undefined>;
  parent(gav: Gav, where: RepositoryContext, role?: PomRole): Promise<Fingerprinted<Pom>>;
  imported(gav: Gav, where: RepositoryContext): Promise<Fingerprinted<readonly Dependency[]>>;
}

type ModelQuery =
  | readonly [kind: keyof Facts, name: string]
  | readonly [kind: "parent" | "imported", gav: Gav, where: RepositoryContext];

interface CachedModel<T> {
  readonly code: string;
  readonly answers: readonly (readonly [ModelQuery, string])[];
  readonly value: T;
}

export function modelSourceOf(source: FingerprintedSource): ModelSource {
  return new RecordingModelSource(source);
}

/**
 * Caches the result of building a model, and uses it again while every query that the work made has the same answer.
 * Building a model means parsing its parents and BOMs, which is most of the cost of resolving.
 */
export async function withModelCache<T>(
  cache: Shelf,
  key: string,
  source: FingerprintedSource,
  work: (modelSource: ModelSource) => Promise<T>,
): Promise<T> {
  const saved = cache.readEntry<CachedModel<T>>("models", key);
  if (saved?.code === buildInfo().code && (await stillHolds(saved.answers, source).catch(() => false)))
    return saved.value;
  const recorder = new RecordingModelSource(source);
  const value = await work(recorder);
  if (!recorder.sawProject)
    cache.writeEntry("models", key, {
      code: buildInfo().code,
      answers: [...recorder.answers.values()],
      value,
    } satisfies CachedModel<T>);
  return value;
}

/** Repeats the queries in order, as a changed answer makes later ones moot. Imports go last, in parallel. */
async function stillHolds(
  answers: CachedModel<unknown>["answers"],
  source: FingerprintedSource,
): Promise<boolean> {
  const imports: (() => Promise<boolean>)[] = [];
  for (const [query, answer] of answers) {
    if (query.length === 2) {
      if (fingerprintOfValue(source[query[0]](query[1])) !== answer) return false;
      continue;
    }
    const [kind, gav, where] = query;
    const holds = async (): Promise<boolean> => (await source[kind](gav, where)).fingerprint === answer;
    if (kind === "imported") imports.push(holds);
    else if (!(await holds())) return false;
  }
  return (await Promise.all(imports.map((holds) => holds()))).every(Boolean);
}

/** The value is hashed, because a variable may hold a secret. */
function fingerprintOfValue(value: string | boolean | undefined): string {
  return value === undefined ? "" : sha256(String(value)).slice(0, 24);
}

class RecordingModelSource implements ModelSource {
  readonly answers = new Map<string, readonly [ModelQuery, string]>();
  /** Whether a POM of the project was read. Those have no fingerprint, so the result is then not cached. */
  sawProject = false;

  constructor(private readonly source: FingerprintedSource) {}

  user(name: string): string | undefined {
    return this.fact(["user", name], this.source.user(name));
  }

  system(name: string): string | undefined {
    return this.fact(["system", name], this.source.system(name));
  }

  exists(path: string): boolean {
    return this.fact(["exists", path], this.source.exists(path));
  }

  reveal(text: string): string {
    return this.source.reveal(text);
  }

  local(path: string, role?: PomRole): Promise<Pom | undefined> {
    this.sawProject = true;
    return this.source.local(path, role);
  }

  async parent(gav: Gav, where: RepositoryContext, role?: PomRole): Promise<Pom> {
    const pom = await this.loaded("parent", gav, where, await this.source.parent(gav, where, role));
    this.sawProject ||= pom.file !== undefined;
    return pom;
  }

  async imported(gav: Gav, where: RepositoryContext): Promise<readonly Dependency[]> {
    return this.loaded("imported", gav, where, await this.source.imported(gav, where));
  }

  private fact<T extends string | boolean | undefined>(query: ModelQuery, value: T): T {
    const key = JSON.stringify(query);
    if (!this.answers.has(key)) this.answers.set(key, [query, fingerprintOfValue(value)]);
    return value;
  }

  private loaded<T>(
    kind: "parent" | "imported",
    gav: Gav,
    where: RepositoryContext,
    answer: Fingerprinted<T>,
  ): Promise<T> {
    const { groupId, artifactId, version } = gav;
    const query: ModelQuery = [
      kind,
      { groupId, artifactId, version },
      { repositories: where.repositories, properties: {} },
    ];
    this.answers.set(JSON.stringify(query), [query, answer.fingerprint]);
    return answer.load();
  }
}

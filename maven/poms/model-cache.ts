import { sha256 } from "../../core/digest.ts";
import { buildInfo } from "../../files/install.ts";
import type { Gav } from "../artifact.ts";
import type { ModelEnvironment, ModelSource, Pom, PomRole, RepoContext } from "../model/model-source.ts";
import type { Dependency } from "../model/types.ts";
import type { DownloadCache } from "../repository/download-cache.ts";

/** A value that is loaded on demand, with a short text that changes whenever the value does. */
export interface Fingerprinted<T> {
  readonly fingerprint: string;
  load(): Promise<T>;
}

/** A source of models whose answers can be compared with earlier ones without reading any POM. */
export interface LazySource extends Omit<ModelSource, "parent" | "imported"> {
  parent(gav: Gav, where: RepoContext, role?: PomRole): Promise<Fingerprinted<Pom>>;
  imported(gav: Gav, where: RepoContext): Promise<Fingerprinted<readonly Dependency[]>>;
}

type ModelQuery =
  | readonly [kind: keyof ModelEnvironment, name: string]
  | readonly [kind: "parent" | "imported", gav: Gav, where: RepoContext];

interface CacheEntry<T> {
  readonly code: string;
  readonly answers: readonly (readonly [ModelQuery, string])[];
  readonly value: T;
}

/** What some work has asked of a source. */
interface QueryLog {
  readonly answers: Map<string, readonly [ModelQuery, string]>;
  /** Whether a POM of the project was read. Those have no fingerprint, so the result is then not cached. */
  sawProject: boolean;
}

/**
 * Caches the result of building a model, and uses it again while every query that the work made has the same answer.
 * Building a model means parsing its parents and BOMs, which is most of the cost of resolving.
 */
export async function cachedModel<T>(
  cache: DownloadCache,
  key: string,
  source: LazySource,
  work: (source: ModelSource) => Promise<T>,
): Promise<T> {
  const saved = cache.readEntry<CacheEntry<T>>("models", key);
  if (saved?.code === buildInfo().code && (await stillHolds(saved, source).catch(() => false)))
    return saved.value;
  const log: QueryLog = { answers: new Map(), sawProject: false };
  const value = await work(modelSourceOf(source, log));
  const entry: CacheEntry<T> = { code: buildInfo().code, answers: [...log.answers.values()], value };
  if (!log.sawProject) cache.writeEntry("models", key, entry);
  return value;
}

/** Repeats the queries in order, as a changed answer makes later ones moot. Imports go last, in parallel. */
async function stillHolds({ answers }: CacheEntry<unknown>, source: LazySource): Promise<boolean> {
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

/** A source that loads each answer, and records it in `log` if there is one. */
export function modelSourceOf(source: LazySource, log?: QueryLog): ModelSource {
  const record = (query: ModelQuery, answer: string): unknown =>
    log?.answers.set(JSON.stringify(query), [query, answer]);
  const fact = <T extends string | boolean | undefined>(query: ModelQuery, value: T): T => {
    if (log && !log.answers.has(JSON.stringify(query))) record(query, fingerprintOfValue(value));
    return value;
  };
  const keysOf = ({ groupId, artifactId, version }: Gav, { repositories }: RepoContext) =>
    [
      { groupId, artifactId, version },
      { repositories, properties: {} },
    ] as const;
  return {
    user: (name) => fact(["user", name], source.user(name)),
    system: (name) => fact(["system", name], source.system(name)),
    exists: (path) => fact(["exists", path], source.exists(path)),
    reveal: (text) => source.reveal(text),
    local(path, role) {
      if (log) log.sawProject = true;
      return source.local(path, role);
    },
    async parent(gav, where, role) {
      const parent = await source.parent(gav, where, role);
      record(["parent", ...keysOf(gav, where)], parent.fingerprint);
      const pom = await parent.load();
      if (log && pom.file !== undefined) log.sawProject = true;
      return pom;
    },
    async imported(gav, where) {
      const bom = await source.imported(gav, where);
      record(["imported", ...keysOf(gav, where)], bom.fingerprint);
      return bom.load();
    },
  };
}

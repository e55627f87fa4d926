import { join } from "node:path";
import { sha256 } from "../../core/digest.ts";
import { dependencyOrder } from "../../core/graph/order.ts";
import { getOrMake } from "../../core/maps.ts";
import { displayPath } from "../../files/display-path.ts";
import type { InputRecorder } from "../../files/input-recorder.ts";
import { artifactOf, fileNameOf, gaOf, type Gav, gavOf } from "../artifact.ts";
import { ModelError, NotFoundError } from "../errors.ts";
import { fitsOnDisk } from "../fits.ts";
import { assemble } from "../model/assemble.ts";
import { withManagedDependencies, withoutPlugins } from "../model/management.ts";
import type { ModelEnvironment, ModelSource, Pom, PomRole, RepoContext } from "../model/model-source.ts";
import { readModel } from "../model/read.ts";
import { type Dependency, managedIn, type Model } from "../model/types.ts";
import { validateEffective, validateWritten } from "../model/validate.ts";
import { pomIn } from "../project/pom-file.ts";
import { announces, COMPANIONS } from "../publish/companions.ts";
import { readTrees } from "../publish/trees.ts";
import type { DownloadCache, LocalFile } from "../repository/download-cache.ts";
import { isDynamic, type Repositories } from "../repository/repositories.ts";
import { joinSources, keyOfSources, type RepoSource, repoSourcesOf } from "../repository/sources.ts";
import type { DescriptorSource } from "../resolver/collect.ts";
import { type Descriptor, descriptorOf, flawedDescriptor } from "../resolver/edge.ts";
import { readBuildPom, readPublishedMixin } from "../shorthand/read.ts";
import { MAX_XML_BYTES } from "../xml/parse.ts";
import { cachedModel, type Fingerprinted, type LazySource, modelSourceOf } from "./model-cache.ts";

/** What a model is built for, and where its parents and BOMs are sought. */
interface ModelRequest {
  /** For the project and its BOMs, `-D` beats a POM's properties. In a dependency it only fills their gaps. */
  readonly forProject: boolean;
  /** The POM being built, for finding cycles of imports. */
  readonly subject: () => string;
  readonly sourcesAt: (where: RepoContext) => readonly RepoSource[];
  readonly withPlugins: boolean;
}

/** A module of the reactor. Its effective model comes once all modules are known. */
export interface ReactorMember {
  readonly gav: Gav;
  readonly pom: Pom;
  effective?: Model;
}

/** Finds and reads POMs, from the reactor or the repositories, and builds the models of all but the project's. */
export class PomLoader implements DescriptorSource {
  /** The paths at which a POM has been looked for. */
  readonly consulted = new Set<string>();
  /** Whether the project's POMs are read with the location of each value. */
  origins = false;
  private readonly memos = new Map<string, Promise<unknown>>();
  private readonly given = new Map<string, Pom>();
  private readonly imports = new Map<string, Set<string>>();

  constructor(
    private readonly reader: InputRecorder,
    private readonly repositories: Repositories,
    private readonly cache: DownloadCache,
    private readonly facts: ModelEnvironment & Pick<ModelSource, "reveal">,
    readonly members = new Map<string, ReactorMember>(),
  ) {}

  /** The source for a POM of the project, whose own repositories come before the `external` ones of the settings. */
  projectModelSource(subject: () => string, external: readonly RepoSource[]): ModelSource {
    const sourcesAt = ({ repositories, properties }: RepoContext): readonly RepoSource[] =>
      joinSources([], [...repoSourcesOf(repositories, properties), ...external]);
    return modelSourceOf(this.sourceFor({ forProject: true, subject, sourcesAt, withPlugins: true }));
  }

  /** Registers models that count as if they were POMs at these paths. */
  give(models: ReadonlyMap<string, Model>): void {
    for (const [file, model] of models) this.given.set(file, { model, file });
  }

  async local(path: string, role: PomRole = "project"): Promise<Pom | undefined> {
    const given = this.given.get(path) ?? this.given.get(join(path, "pom.xml"));
    if (given || !fitsOnDisk(join(path, "pom.xml"))) return given;
    const named = this.reader.kindAt(path) === "folder" ? pomIn(this.reader, path) : path;
    const stats = this.reader.file(named);
    this.consulted.add(named);
    if (!stats) return undefined;
    const file = this.reader.realPath(named);
    if (stats.size > MAX_XML_BYTES)
      throw new ModelError(displayPath(file), `it is larger than ${MAX_XML_BYTES >> 20} MiB`);
    return this.memo(`local ${role} ${file}`, async () => {
      const bytes = this.reader.content(named) ?? Buffer.alloc(0);
      return { model: readBuildPom(bytes, displayPath(file), role, this.origins), file };
    });
  }

  versions(wanted: Gav, sources: readonly RepoSource[]): Promise<readonly string[]> {
    const own = [...this.members.values()]
      .filter(({ gav }) => gaOf(gav) === gaOf(wanted))
      .map(({ gav }) => gav.version);
    return this.memo(`versions ${gavOf(wanted)} ${keyOfSources(sources)} ${own.join()}`, () =>
      this.repositories.versions(wanted, sources, own),
    );
  }

  describe(gav: Gav, sources: readonly RepoSource[], known?: Descriptor): Promise<Descriptor> {
    if (known && !this.members.has(gavOf(gav))) return Promise.resolve(known);
    return this.memo(`describe ${gavOf(gav)} ${keyOfSources(sources)}`, async () => {
      const member = this.members.get(gavOf(gav));
      if (member?.effective) return descriptorOf(member.effective, member.pom.model);
      const stored = await this.file(gav, sources).catch((error: unknown) => {
        if (error instanceof NotFoundError) return error;
        throw error;
      });
      if (stored instanceof NotFoundError) return flawedDescriptor("missing", stored.message);
      const extract = (effective: Model, written: Model): { descriptor: Descriptor; hasTrees: boolean } => ({
        descriptor: descriptorOf(effective, written),
        hasTrees: announces(this.cache.read(stored), "trees"),
      });
      try {
        const request = this.requestFor(gav, sources, false);
        const { descriptor, hasTrees } = await this.derive("descriptor", gav, stored, request, extract);
        return hasTrees ? { ...descriptor, ...(await this.treesOf(gav, sources)) } : descriptor;
      } catch (error) {
        if (error instanceof ModelError) return flawedDescriptor("invalid", error.message);
        throw error;
      }
    });
  }

  /** Reads a library's published tree. If a repository lacks it, the POM will do, as it gives the same classpath. */
  private async treesOf(gav: Gav, sources: readonly RepoSource[]): Promise<Partial<Descriptor>> {
    const { type, classifier } = COMPANIONS.trees;
    const artifact = artifactOf(gav, type, classifier);
    const stored = await this.repositories.fileIfPresent(artifact, sources);
    if (!stored) return {};
    const name = fileNameOf(artifact);
    const read = await this.cache.memoize("trees", `${name} ${stored.digest}`, () =>
      readTrees(this.cache.read(stored), name),
    );
    return "problem" in read ? { note: `${name} is passed over for the POM: ${read.problem}` } : read;
  }

  async managedBy(gav: Gav, sources: readonly RepoSource[]): Promise<readonly Dependency[]> {
    const effective = this.members.get(gavOf(gav))?.effective;
    return effective ? managedIn(effective) : (await this.bom(gav, sources, false)).load();
  }

  private sourceFor(request: ModelRequest): LazySource {
    const { facts } = this;
    return {
      ...facts,
      user: (name) => (request.forProject ? facts.user(name) : undefined),
      system: (name) => facts.user(name) ?? facts.system(name),
      local: (path, role) => this.local(path, role),
      parent: (gav, where, role = "project") =>
        this.parent(gav, request.sourcesAt(where), request.withPlugins, role),
      imported: (gav, where) => {
        this.noteImport(request.subject(), gavOf(gav));
        return this.bom(gav, request.sourcesAt(where), request.forProject);
      },
    };
  }

  private requestFor(gav: Gav, sources: readonly RepoSource[], forProject: boolean): ModelRequest {
    const sourcesAt = ({ repositories }: RepoContext): readonly RepoSource[] =>
      joinSources(sources, repoSourcesOf(repositories));
    return { forProject, subject: () => gavOf(gav), sourcesAt, withPlugins: false };
  }

  private async parent(
    wanted: Gav,
    sources: readonly RepoSource[],
    withPlugins: boolean,
    role: PomRole,
  ): Promise<Fingerprinted<Pom>> {
    const version = isDynamic(wanted.version)
      ? (await this.versions(wanted, sources)).at(-1)
      : wanted.version;
    const gav = { ...wanted, version: version ?? "" };
    const member = this.members.get(gavOf(gav));
    if (member) return { fingerprint: "", load: async () => member.pom };
    const stored = await this.file(gav, sources);
    const load = async (): Promise<Pom> => ({
      model: await (withPlugins ? this.forBuild(gav, stored, sources, role) : this.read(gav, stored, false)),
    });
    return { fingerprint: stored.digest, load };
  }

  /** Reads a parent or mix-in of the project, from its build form if it has published one. */
  private forBuild(
    gav: Gav,
    stored: LocalFile,
    sources: readonly RepoSource[],
    role: PomRole,
  ): Promise<Model> {
    return this.memo(`build ${gavOf(gav)} ${stored.digest} ${role}`, async () => {
      const bytes = this.cache.read(stored);
      if (!announces(bytes, "build"))
        return role === "mixin"
          ? readPublishedMixin(bytes, `${gavOf(gav)}.pom`, this.origins)
          : this.read(gav, stored, true);
      const { type, classifier } = COMPANIONS.build;
      const form = await this.repositories.file(artifactOf(gav, type, classifier), sources);
      const source = `${gavOf(gav)}-${classifier}.${type}`;
      return { ...readBuildPom(this.cache.read(form), source, "project", this.origins), isExtended: true };
    });
  }

  private bom(
    gav: Gav,
    sources: readonly RepoSource[],
    forProject: boolean,
  ): Promise<Fingerprinted<readonly Dependency[]>> {
    return this.memo(`bom ${gavOf(gav)} ${forProject} ${keyOfSources(sources)}`, async () => {
      const extract = (model: Model): { fingerprint: string; managed: readonly Dependency[] } => {
        const managed = managedIn(model);
        return { fingerprint: sha256(JSON.stringify(managed)), managed };
      };
      const member = this.members.get(gavOf(gav));
      const request = { ...this.requestFor(gav, sources, forProject), withPlugins: member !== undefined };
      const { fingerprint, managed } = member
        ? extract(await effectiveModel(member.pom, modelSourceOf(this.sourceFor(request))))
        : await this.derive("bom", gav, await this.file(gav, sources), request, extract);
      return { fingerprint, load: async () => managed };
    });
  }

  /** Throws on a cycle of imports, in which two BOMs would otherwise wait for each other. */
  private noteImport(importer: string, bom: string): void {
    const known = this.imports.get(importer) ?? new Set();
    if (known.has(bom)) return;
    const importsOf = (name: string): string[] => [
      ...(this.imports.get(name) ?? []),
      ...(name === importer ? [bom] : []),
    ];
    const sorted = dependencyOrder([bom], importsOf);
    if ("cycle" in sorted)
      throw new ModelError(undefined, `BOMs import each other in a cycle: ${sorted.cycle.join(" → ")}`);
    this.imports.set(importer, known.add(bom));
  }

  /** Extracts a value from a POM's effective model, once. If a parent was not found, other repositories get a try. */
  private derive<T>(
    kind: string,
    gav: Gav,
    stored: LocalFile,
    request: ModelRequest,
    extract: (effective: Model, written: Model) => T,
  ): Promise<T> {
    const key = `${kind} ${gavOf(gav)} ${stored.digest} ${request.forProject}`;
    const work = (): Promise<T> =>
      cachedModel(this.cache, key, this.sourceFor(request), async (source) => {
        const model = await this.read(gav, stored, false);
        return extract(await effectiveModel({ model }, source), model);
      });
    const shared = this.memos.has(key);
    return this.memo(key, work).catch((error: unknown) => {
      if (shared && error instanceof NotFoundError) return work();
      throw error;
    });
  }

  private file(gav: Gav, sources: readonly RepoSource[]): Promise<LocalFile> {
    return this.memo(`file ${gavOf(gav)} ${keyOfSources(sources)}`, () =>
      this.repositories.file(artifactOf(gav, "pom"), sources),
    );
  }

  private read(gav: Gav, stored: LocalFile, withPlugins: boolean): Promise<Model> {
    const key = `${gavOf(gav)} ${stored.digest}`;
    const origins = this.origins && withPlugins;
    const parse = (): Model => {
      const source = `${gavOf(gav)}.pom`;
      const model = readModel(this.cache.read(stored), { source, strict: false, origins });
      validateWritten(model, false);
      return model;
    };
    return this.memo(`read ${key} ${withPlugins}`, async () =>
      origins ? parse() : withPlugins ? this.cache.memoize("parents", key, parse) : withoutPlugins(parse()),
    );
  }

  private memo<T>(key: string, work: () => Promise<T>): Promise<T> {
    return getOrMake(this.memos, key, work) as Promise<T>;
  }
}

async function effectiveModel(pom: Pom, source: ModelSource): Promise<Model> {
  const model = await withManagedDependencies((await assemble(pom, source)).model, source);
  validateEffective(model, false);
  return model;
}

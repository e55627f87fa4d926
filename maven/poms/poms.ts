import { join } from "node:path";
import { sha256 } from "../../core/digest.ts";
import { dependencyOrder } from "../../core/graph/order.ts";
import { getOrMake } from "../../core/maps.ts";
import { MAX_XML_BYTES } from "../xml/parse.ts";
import { shown } from "../../files/shown.ts";
import { sight } from "../../files/sight.ts";
import { artifactOf, fileNameOf, gaOf, type Gav, gavOf } from "../artifact.ts";
import { ModelError, NotFoundError } from "../errors.ts";
import { fitsOnDisk } from "../fits.ts";
import { assemble } from "../model/lineage.ts";
import { withManagedDependencies, withoutPlugins } from "../model/management.ts";
import { readModel } from "../model/read.ts";
import { type Dependency, managedIn, type Model } from "../model/types.ts";
import { validateEffective, validateWritten } from "../model/validate.ts";
import type { Facts, Pom, Role, Whereabouts, World } from "../model/world.ts";
import { pomIn } from "../project/pom-file.ts";
import { announces, COMPANIONS } from "../publish/companions.ts";
import { readTrees } from "../publish/trees.ts";
import { isDynamic, type Repositories } from "../repository/repositories.ts";
import type { Held, Shelf } from "../repository/shelf.ts";
import { joinSources, keyOfSources, type Source, sourcesOf } from "../repository/sources.ts";
import type { Library } from "../resolver/collect.ts";
import { type Descriptor, descriptorOf, EMPTY_DESCRIPTOR } from "../resolver/edge.ts";
import { readBuildPom, readPublishedMixin } from "../shorthand/read.ts";
import { type Oracle, recall, type Stamped, worldOf } from "./inquiry.ts";

/** What a model is built for, and where its parents and BOMs are sought. */
interface Errand {
  /** For the project and its BOMs, `-D` beats a POM's properties. In a dependency it only fills their gaps. */
  readonly forProject: boolean;
  /** The POM being built, for finding cycles of imports. */
  readonly subject: () => string;
  readonly sourcesAt: (where: Whereabouts) => readonly Source[];
  readonly withPlugins: boolean;
}

/** A module of the reactor. Its effective model comes once all modules are known. */
export interface Member {
  readonly gav: Gav;
  readonly pom: Pom;
  effective?: Model;
}

/** Finds and reads POMs, from the reactor or the repositories, and builds the models of all but the project's. */
export class Poms implements Library {
  /** The paths at which a POM has been looked for. */
  readonly consulted = new Set<string>();
  /** Whether the project's POMs are read with the location of each value. */
  marks = false;
  private readonly memos = new Map<string, Promise<unknown>>();
  private readonly given = new Map<string, Pom>();
  private readonly imports = new Map<string, Set<string>>();

  constructor(
    private readonly repositories: Repositories,
    private readonly shelf: Shelf,
    private readonly facts: Facts & Pick<World, "reveal">,
    readonly members = new Map<string, Member>(),
  ) {}

  /** The source for a POM of the project, whose own repositories come before the `external` ones of the settings. */
  projectWorld(subject: () => string, external: readonly Source[]): World {
    const sourcesAt = ({ repositories, properties }: Whereabouts): readonly Source[] =>
      joinSources([], [...sourcesOf(repositories, properties), ...external]);
    return worldOf(this.oracleFor({ forProject: true, subject, sourcesAt, withPlugins: true }));
  }

  /** Registers models that count as if they were POMs at these paths. */
  give(models: ReadonlyMap<string, Model>): void {
    for (const [file, model] of models) this.given.set(file, { model, file });
  }

  async local(path: string, role: Role = "project"): Promise<Pom | undefined> {
    const given = this.given.get(path) ?? this.given.get(join(path, "pom.xml"));
    if (given || !fitsOnDisk(join(path, "pom.xml"))) return given;
    const named = sight.kindAt(path) === "folder" ? pomIn(path) : path;
    const stats = sight.file(named);
    this.consulted.add(named);
    if (!stats) return undefined;
    const file = sight.realPath(named);
    if (stats.size > MAX_XML_BYTES)
      throw new ModelError(shown(file), `it is larger than ${MAX_XML_BYTES >> 20} MiB`);
    return this.memo(`local ${role} ${file}`, async () => {
      const bytes = sight.content(named) ?? Buffer.alloc(0);
      return { model: readBuildPom(bytes, shown(file), role, this.marks), file };
    });
  }

  versions(wanted: Gav, sources: readonly Source[]): Promise<readonly string[]> {
    const own = [...this.members.values()]
      .filter(({ gav }) => gaOf(gav) === gaOf(wanted))
      .map(({ gav }) => gav.version);
    return this.memo(`versions ${gavOf(wanted)} ${keyOfSources(sources)} ${own.join()}`, () =>
      this.repositories.versions(wanted, sources, own),
    );
  }

  describe(gav: Gav, sources: readonly Source[], known?: Descriptor): Promise<Descriptor> {
    if (known && !this.members.has(gavOf(gav))) return Promise.resolve(known);
    return this.memo(`describe ${gavOf(gav)} ${keyOfSources(sources)}`, async () => {
      const member = this.members.get(gavOf(gav));
      if (member?.effective) return descriptorOf(member.effective, member.pom.model);
      const flawed = (kind: "missing" | "invalid", { message }: Error): Descriptor => ({
        ...EMPTY_DESCRIPTOR,
        flaw: { kind, message },
      });
      const held = await this.file(gav, sources).catch((error: unknown) => {
        if (error instanceof NotFoundError) return error;
        throw error;
      });
      if (held instanceof NotFoundError) return flawed("missing", held);
      const extract = (effective: Model, written: Model): { descriptor: Descriptor; hasTrees: boolean } => ({
        descriptor: descriptorOf(effective, written),
        hasTrees: announces(this.shelf.read(held), "trees"),
      });
      try {
        const { descriptor, hasTrees } = await this.derive("descriptor", gav, held, sources, false, extract);
        return hasTrees ? { ...descriptor, ...(await this.treesOf(gav, sources)) } : descriptor;
      } catch (error) {
        if (error instanceof ModelError) return flawed("invalid", error);
        throw error;
      }
    });
  }

  /** Reads a library's published tree. If a repository lacks it, the POM will do, as it gives the same classpath. */
  private async treesOf(gav: Gav, sources: readonly Source[]): Promise<Partial<Descriptor>> {
    const { type, classifier } = COMPANIONS.trees;
    const artifact = artifactOf(gav, type, classifier);
    const held = await this.repositories.fileIfPresent(artifact, sources);
    if (!held) return {};
    const name = fileNameOf(artifact);
    const read = await this.shelf.derived("trees", `${name} ${held.digest}`, () =>
      readTrees(this.shelf.read(held), name),
    );
    return "problem" in read ? { note: `${name} is passed over for the POM: ${read.problem}` } : read;
  }

  async managedBy(gav: Gav, sources: readonly Source[]): Promise<readonly Dependency[]> {
    return (await this.bom(gav, sources, false)).load();
  }

  private oracleFor(errand: Errand): Oracle {
    const { facts } = this;
    return {
      user: (name) => (errand.forProject ? facts.user(name) : undefined),
      system: (name) => facts.user(name) ?? facts.system(name),
      exists: (path) => facts.exists(path),
      reveal: (text) => facts.reveal(text),
      local: (path, role) => this.local(path, role),
      parent: (gav, where, role = "project") =>
        this.parent(gav, errand.sourcesAt(where), errand.withPlugins, role),
      imported: (gav, where) => {
        this.noteImport(errand.subject(), gavOf(gav));
        return this.bom(gav, errand.sourcesAt(where), errand.forProject);
      },
    };
  }

  private errandFor(gav: Gav, sources: readonly Source[], forProject: boolean): Errand {
    const sourcesAt = ({ repositories }: Whereabouts): readonly Source[] =>
      joinSources(sources, sourcesOf(repositories));
    return { forProject, subject: () => gavOf(gav), sourcesAt, withPlugins: false };
  }

  private async parent(
    wanted: Gav,
    sources: readonly Source[],
    withPlugins: boolean,
    role: Role,
  ): Promise<Stamped<Pom>> {
    const version = isDynamic(wanted.version)
      ? (await this.versions(wanted, sources)).at(-1)
      : wanted.version;
    const gav = { ...wanted, version: version ?? "" };
    const member = this.members.get(gavOf(gav));
    if (member) return { stamp: "", load: async () => member.pom };
    const held = await this.file(gav, sources);
    const load = async (): Promise<Pom> => ({
      model: await (withPlugins ? this.forBuild(gav, held, sources, role) : this.read(gav, held, false)),
    });
    return { stamp: held.digest, load };
  }

  /** Reads a parent or mix-in of the project, from its build form if it has published one. */
  private forBuild(gav: Gav, held: Held, sources: readonly Source[], role: Role): Promise<Model> {
    return this.memo(`build ${gavOf(gav)} ${held.digest} ${role}`, async () => {
      const bytes = this.shelf.read(held);
      if (!announces(bytes, "build"))
        return role === "mixin"
          ? readPublishedMixin(bytes, `${gavOf(gav)}.pom`, this.marks)
          : this.read(gav, held, true);
      const { type, classifier } = COMPANIONS.build;
      const form = await this.repositories.file(artifactOf(gav, type, classifier), sources);
      const source = `${gavOf(gav)}-${classifier}.${type}`;
      return { ...readBuildPom(this.shelf.read(form), source, "project", this.marks), isExtended: true };
    });
  }

  private bom(
    gav: Gav,
    sources: readonly Source[],
    forProject: boolean,
  ): Promise<Stamped<readonly Dependency[]>> {
    return this.memo(`bom ${gavOf(gav)} ${forProject} ${keyOfSources(sources)}`, async () => {
      const extract = (model: Model): { stamp: string; managed: readonly Dependency[] } => {
        const managed = managedIn(model);
        return { stamp: sha256(JSON.stringify(managed)), managed };
      };
      const member = this.members.get(gavOf(gav));
      const { stamp, managed } = member
        ? extract(
            await effectiveModel(
              member.pom,
              worldOf(this.oracleFor({ ...this.errandFor(gav, sources, forProject), withPlugins: true })),
            ),
          )
        : await this.derive("bom", gav, await this.file(gav, sources), sources, forProject, extract);
      return { stamp, load: async () => managed };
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
    held: Held,
    sources: readonly Source[],
    forProject: boolean,
    extract: (effective: Model, written: Model) => T,
  ): Promise<T> {
    const key = `${kind} ${gavOf(gav)} ${held.digest} ${forProject}`;
    const work = (): Promise<T> =>
      recall(this.shelf, key, this.oracleFor(this.errandFor(gav, sources, forProject)), async (world) => {
        const model = await this.read(gav, held, false);
        return extract(await effectiveModel({ model }, world), model);
      });
    const shared = this.memos.has(key);
    return this.memo(key, work).catch((error: unknown) => {
      if (shared && error instanceof NotFoundError) return work();
      throw error;
    });
  }

  private file(gav: Gav, sources: readonly Source[]): Promise<Held> {
    return this.memo(`file ${gavOf(gav)} ${keyOfSources(sources)}`, () =>
      this.repositories.file(artifactOf(gav, "pom"), sources),
    );
  }

  private read(gav: Gav, held: Held, withPlugins: boolean): Promise<Model> {
    const key = `${gavOf(gav)} ${held.digest}`;
    const marks = this.marks && withPlugins;
    const parse = (): Model => {
      const model = readModel(this.shelf.read(held), { source: `${gavOf(gav)}.pom`, strict: false, marks });
      validateWritten(model, false);
      return model;
    };
    return this.memo(`read ${key} ${withPlugins}`, async () =>
      marks ? parse() : withPlugins ? this.shelf.derived("parents", key, parse) : withoutPlugins(parse()),
    );
  }

  private memo<T>(key: string, work: () => Promise<T>): Promise<T> {
    return getOrMake(this.memos, key, work) as Promise<T>;
  }
}

async function effectiveModel(pom: Pom, world: World): Promise<Model> {
  const model = await withManagedDependencies((await assemble(pom, world)).model, world);
  validateEffective(model, false);
  return model;
}

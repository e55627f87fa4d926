import { basename, join } from "node:path";
import { batchesOf, readAll } from "../../../../../core/blobs.ts";
import type { Digest } from "../../../../../core/digest.ts";
import type { LoadedLayer } from "../../../../../core/offer/stored.ts";
import { below, isWithin, joinPath, parentOf } from "../../../../../core/paths.ts";
import { type DirectoryNode, nodeAt, without } from "../../../../../core/tree.ts";
import { removeTree } from "../../../../../files/system.ts";
import { download } from "../../../../../files/transfer.ts";
import { projectPath } from "../../../../job/virtual.ts";
import type { JobContext } from "../../../../step/job-context.ts";
import { move } from "../../../../step/layer.ts";
import { walk } from "../../../../step/walk.ts";
import { javacJob, type JavacRequest } from "../../javac.ts";
import type { CompileJobOptions } from "../../options.ts";
import { type ClassPathUses, usesIn } from "../summary.ts";
import { type Findings, runTool, scratchPath } from "../tools.ts";
import type { Base, CompileFacts } from "./base.ts";
import {
  addSupertypes,
  changedClasses,
  Doubt,
  isInfo,
  mentionsAny,
  misnamedAmong,
  partsSeen,
  type SourceChanges,
  sourceChanges,
} from "./changes.ts";

const MOST_ROUNDS = 4;
const DESCRIPTOR = "module-info.java";

interface PartialResult {
  readonly facts: Omit<CompileFacts, "sources" | "seen">;
  /** The files of the earlier layer that still hold. */
  readonly kept: DirectoryNode;
  readonly findings: Findings;
  readonly count: number;
}

export function classesIn(findings: Findings, root: string): CompileFacts["classes"] {
  const relative = (file: string): string => (isWithin(file, root) ? below(root, file) : file);
  return Object.fromEntries(findings.pairs("written").map(([name, source]) => [name, relative(source)]));
}

export function supertypesIn(findings: Findings, classes: CompileFacts["classes"]): [string, string][] {
  const pairs = findings
    .pairs("extends")
    .map(([name, other]): [string, string] => [classes[name] ?? "", classes[other] ?? ""]);
  return [
    ...new Map(pairs.filter(([one, other]) => one !== other).map((pair) => [pair.join("\0"), pair])).values(),
  ];
}

/**
 * Compiles the sources that have changed since an earlier compile, against the stubs of the others. While that changes
 * a stub, it does so again together with the sources that can reach the stub. It throws a Doubt to have all compiled.
 */
export class PartialCompile {
  private readonly changes: SourceChanges;
  private readonly chosen: Set<string>;
  private readonly scratch: string;
  /** The earlier compile's jar of stubs, and where the output folder lies in the project. */
  private stubs = "";
  private readonly output: string;
  /** Only the bodies of methods may change. */
  private readonly needsSameDeclarations: string | undefined;
  private hasNewDeclarations = false;
  /** The chosen sources that have been searched for constants. */
  private readonly searched = new Set<string>();

  constructor(
    private readonly run: JobContext<CompileJobOptions>,
    private readonly sources: ReadonlyMap<string, Digest>,
    private readonly tops: readonly string[],
    private readonly base: Base,
    private readonly layer: LoadedLayer,
    private readonly request: (sources: readonly string[]) => JavacRequest,
  ) {
    this.changes = sourceChanges(base, sources);
    this.chosen = new Set([...this.changes.edited, ...this.changes.added]);
    this.scratch = scratchPath(run);
    this.output = below(run.root, run.options.output);
    const other =
      base.ordered[0] && `the code of ${basename(base.ordered[0])} depends on javac's order of work`;
    this.needsSameDeclarations = run.options.processors ? "annotation processors may read it" : other;
  }

  async compile(): Promise<PartialResult> {
    const { run, base, chosen, sources, changes } = this;
    const special = [...changes.edited, ...changes.added, ...changes.removed].find(isInfo);
    if (special !== undefined) throw new Doubt(`${special} changed`);
    const outside = base.isModular
      ? []
      : changedClasses(base.seen, partsSeen(run.summarised.values(), base.uses));
    const [moved] = [...changes.added, ...changes.removed, ...outside];
    if (moved !== undefined) this.allowDeclarations(basename(moved));
    for (const path of sources.keys()) if (base.isModular && basename(path) === DESCRIPTOR) chosen.add(path);
    try {
      this.requireFew();
      await this.compareEdits();
      await this.provideStubs();
      await this.addDependents([...outside, ...this.classesOf(new Set(changes.removed))]);
      for (let round = 1; round <= MOST_ROUNDS; round++) {
        const result = await this.round();
        if (result) return result;
        run.step.clearLog();
      }
      throw new Doubt("the change spreads far");
    } finally {
      await removeTree(this.scratch);
    }
  }

  /** Returns undefined if more sources have been chosen. */
  private async round(): Promise<PartialResult | undefined> {
    const { run, base, chosen, sources, changes, scratch } = this;
    const above = base.supertypes.filter(([, other]) => !changes.removed.includes(other));
    do {
      addSupertypes(chosen, above);
      this.requireFew();
    } while (await this.addUsersOfDerivedConstants());
    // It copies the names of parameters from another source, which a class file may lack.
    if (run.options.processors && (await this.mentioning(["Delegate"], [...chosen])).length > 0)
      throw new Doubt("a changed one may use Lombok's @Delegate");
    const gone = new Set([...chosen, ...changes.removed]);
    const replaced = this.classesOf(gone);
    await removeTree(scratch);
    const [output = "", generated] = ["classes", "generated"].map((name) =>
      run.guard.folder(join(scratch, name)),
    );
    const files = await this.stage([...sources.keys()].filter((path) => chosen.has(path)));
    const { code, findings } = await runTool(
      run,
      javacJob({
        ...{ ...this.request(files), output, generated, replaced },
        ...{ earlier: this.stubs, abiOf: output, abi: join(scratch, "abi.jar") },
      }),
    );
    const uses = usesIn(findings);
    if (code !== 0 || !uses) throw new Doubt("the changed ones alone do not compile");
    if (findings.has("ordered")) throw new Doubt("some code depends on javac's order of work");

    const made = Object.entries(classesIn(findings, run.root)).filter(([, source]) => chosen.has(source));
    const others = Object.entries(base.classes).filter(([, source]) => !gone.has(source));
    const classes = Object.fromEntries([...others, ...made]);
    if (Object.keys(classes).length < others.length + made.length)
      throw new Doubt("two sources declare one class");
    const misnamed = misnamedAmong(chosen, this.tops, classes);
    if (misnamed !== undefined) throw new Doubt(`${misnamed} does not declare the class that its path names`);
    const supertypes = supertypesIn(findings, classes).filter(([source]) => chosen.has(source));
    const before = chosen.size;
    const earlier = new Set(
      base.supertypes.filter(([source]) => chosen.has(source)).map((pair) => pair.join()),
    );
    if (
      base.ordered.length > 0 &&
      (supertypes.length !== earlier.size || !supertypes.every((pair) => earlier.has(pair.join())))
    )
      this.allowDeclarations("a supertype");
    addSupertypes(chosen, supertypes);
    for (const name of findings.subjects("needed")) chosen.add(base.classes[name] ?? name);
    const changed = findings.subjects("changed");
    if (changed[0] !== undefined) this.allowDeclarations(basename(changed[0]));
    await this.addDependents(changed);
    if (chosen.size > before) return undefined;

    const names = made.map(([name]) => name);
    this.requireSamePackages(Object.keys(classes), names);
    await this.requireSameGenerated(new Set(names));
    this.deliver(names, changed.length > 0);
    return {
      facts: {
        ...{ classes, ordered: base.ordered, isModular: base.isModular, uses: joined(base.uses, uses) },
        supertypes: [...base.supertypes.filter(([source]) => !gone.has(source)), ...supertypes],
      },
      kept: replaced.map((name) => joinPath(this.output, name)).reduce(without, this.layer.files),
      findings,
      count: chosen.size,
    };
  }

  private classesOf(sources: ReadonlySet<string>): string[] {
    return Object.entries(this.base.classes).flatMap(([name, source]) => (sources.has(source) ? name : []));
  }

  private allowDeclarations(what: string): void {
    if (this.needsSameDeclarations)
      throw new Doubt(`${what} changed beyond its code, and ${this.needsSameDeclarations}`);
    this.hasNewDeclarations = true;
  }

  private requireFew(): void {
    const { chosen, sources, base } = this;
    if (chosen.size * 2 > sources.size) throw new Doubt("the change reaches most of them");
    if ([...chosen].some((path) => !sources.has(path)))
      throw new Doubt("it needs the source of a class that a processor made");
    if (base.ordered.some((path) => chosen.has(path)))
      throw new Doubt("some code depends on javac's order of work");
  }

  /** Returns the files' real paths. */
  private async stage(paths: readonly string[]): Promise<string[]> {
    const files = paths.map((path) => join(this.run.root, path));
    await this.run.select((take) => files.forEach((file) => take.alreadyRead(file)));
    return files;
  }

  private async provideStubs(): Promise<void> {
    const { options, places, step } = this.run;
    const node = nodeAt(this.layer.files, projectPath(places.virtual(options.stubs ?? "")) ?? "");
    if (node?.kind !== "file") throw new Doubt("the earlier compile has no stubs");
    const library = { digest: node.digest, name: basename(options.stubs ?? "") };
    await step.libraries.provide(step.blobs, [library]);
    this.stubs = step.libraries.pathOf(library);
  }

  private async compareEdits(): Promise<void> {
    const {
      run,
      base,
      changes: { edited },
    } = this;
    if (edited.length === 0) return;
    const present = await this.stage(edited);
    const earlier = edited.map((path, i) => ({
      path: join(run.guard.folder(join(this.scratch, String(i))), basename(path)),
      node: { kind: "file", digest: base.sources[path] as Digest, executable: false } as const,
    }));
    await download(run.step.blobs, earlier);
    const { processors, libraries, encoding } = this.request([]);
    const { code, findings } = await runTool(run, {
      className: "bygg.Edits",
      arguments: {
        files: present.flatMap((file, i) => [earlier[i]?.path ?? "", file]),
        runsCode: processors && "true",
        processors: processors?.length === 0 ? libraries : processors,
        encoding,
      },
    });
    if (code !== 0 || findings.has("unreadable")) throw new Doubt("a changed one cannot be parsed");
    if (findings.has("undeclared"))
      throw new Doubt("a processor or plugin does not declare that it is incremental");

    const [index] = findings.subjects("declarations");
    if (index !== undefined) this.allowDeclarations(basename(edited[Number(index)] ?? ""));
  }

  /** Constants may now form a cycle, which the old value in a stub would hide. Returns whether it chose more sources. */
  private async addUsersOfDerivedConstants(): Promise<boolean> {
    const { run, chosen, searched } = this;
    const paths = this.hasNewDeclarations ? [...chosen].filter((path) => !searched.has(path)) : [];
    if (paths.length === 0) return false;
    for (const path of paths) searched.add(path);
    const { code, findings } = await runTool(run, {
      className: "bygg.DerivedConstants",
      arguments: { files: await this.stage(paths), encoding: this.request([]).encoding },
    });
    if (code !== 0 || findings.has("unreadable")) throw new Doubt("a changed one cannot be parsed");
    const before = chosen.size;
    const deriving = findings.subjects("derives").map((index) => paths[Number(index)] ?? "");
    await this.addDependents(this.classesOf(new Set(deriving)));
    return chosen.size > before;
  }

  private async addDependents(changed: readonly string[]): Promise<void> {
    if (changed.length === 0) return;
    const { run, base, chosen, stubs } = this;
    const { libraries } = this.request([]);
    const { code, findings } = await runTool(run, {
      className: "bygg.Dependents",
      arguments: { changed, stubs, libraries, opened: base.uses.opened },
    });
    if (code !== 0) throw new Doubt("a class cannot be read");
    const others = [...this.sources.keys()].filter((path) => !chosen.has(path));
    for (const path of await this.mentioning(findings.subjects("reached"), others)) chosen.add(path);
  }

  /** Those of the sources that may name one of the classes. */
  private async mentioning(classes: readonly string[], paths: readonly string[]): Promise<string[]> {
    const [mentions, found] = [mentionsAny(classes), [] as string[]];
    const digestOf = (path: string): Digest => this.sources.get(path) as Digest;
    for (const batch of batchesOf(paths, digestOf)) {
      const contents = await readAll(this.run.step.blobs, batch.map(digestOf));
      found.push(
        ...batch.filter((_, i) => mentions(Buffer.from(contents[i] as Uint8Array).toString("latin1"))),
      );
    }
    return found;
  }

  /** Whether a package exists matters to sources that name none of its classes. */
  private requireSamePackages(all: readonly string[], made: readonly string[]): void {
    const { classes, uses } = this.base;
    const [before, now] = [Object.keys(classes), all].map((names) => new Set(names.map(parentOf))) as [
      Set<string>,
      Set<string>,
    ];
    const fresh = made
      .filter((name) => !Object.hasOwn(classes, name))
      .map((name) => name.replace(/\.class$/, ""));
    const clashes = fresh.some((name) => [...now, ...uses.listed].some((folder) => isWithin(folder, name)));
    if (clashes || before.size !== now.size || [...now].some((folder) => !before.has(folder)))
      throw new Doubt("a package has come or gone");
  }

  /** Processors have seen only some sources. They must have made nothing that they did not make of all. */
  private async requireSameGenerated(own: ReadonlySet<string>): Promise<void> {
    const { run, scratch, layer } = this;
    const { root, options, guard } = run;
    const folders = { classes: options.output, generated: options.generated ?? options.output };
    for (const [name, folder] of Object.entries(folders)) {
      for (const { name: path, kind, path: file } of walk(join(scratch, name), run, "keep")) {
        if (kind === "folder" || own.has(path)) continue;
        const node = nodeAt(layer.files, joinPath(below(root, folder), path));
        if (node?.kind !== "file" || node.digest !== (await guard.hash(file)))
          throw new Doubt(`a processor writes ${basename(path)} differently from the changed ones alone`);
      }
    }
  }

  private deliver(made: readonly string[], hasNewStubs: boolean): void {
    const { options, guard } = this.run;
    // Folders get their modes from this run.
    for (const folder of new Set(Object.keys(this.base.classes).map(parentOf)))
      guard.folder(join(options.output, folder));
    for (const name of made)
      move(guard.entry(join(this.scratch, "classes", name)), guard.clear(join(options.output, name)));
    if (hasNewStubs) move(join(this.scratch, "abi.jar"), guard.clear(options.stubs ?? ""));
  }
}

function joined(one: ClassPathUses, other: ClassPathUses): CompileFacts["uses"] {
  const both = (kind: keyof ClassPathUses): string[] => [...new Set([...one[kind], ...other[kind]])];
  return { listed: both("listed"), opened: both("opened"), asked: both("asked") };
}

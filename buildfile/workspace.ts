import { realpathSync } from "node:fs";
import { dirname, join, relative, resolve } from "node:path";
import { UsageError } from "../core/errors.ts";
import { isWithin, parentOf, resolvePath } from "../core/paths.ts";
import { suggest } from "../core/suggest.ts";
import { displayPath } from "../files/display-path.ts";
import type { InputRecorder } from "../files/input-recorder.ts";
import { statIfPresent } from "../files/system.ts";
import { BuildFileError, type Definition, TargetError, type Where } from "./definition.ts";
import { buildFileIn } from "./read/find.ts";
import type { ReferenceScope } from "./references.ts";
import type { TargetFields } from "./schema.ts";

export interface WorkspaceProject extends ReferenceScope {
  readonly definition: Definition;
  /** The prefix of the project's target names: "" for the project being built, and `DIR:` for a sibling. */
  readonly prefix: string;
}

export interface DeclaredTarget {
  /** The target's name, including its project's prefix. */
  readonly name: string;
  readonly project: WorkspaceProject;
  readonly fields: TargetFields;
  readonly where: Where;
}

/** The project being built, and the sibling projects that it turns out to need. */
export class Workspace {
  /** The root as an absolute path without links. Every other path is relative to it. */
  readonly root: string;
  readonly top: WorkspaceProject;
  /** The targets by full name. More are added as sibling projects are read. */
  readonly targets = new Map<string, DeclaredTarget>();
  private readonly projects = new Map<string, WorkspaceProject | undefined>();

  constructor(
    private readonly reader: InputRecorder,
    definition: Definition,
    private readonly read: (file: string) => Promise<Definition>,
  ) {
    this.root = rootOf(definition);
    this.top = this.add(definition);
  }

  /** The folders in which a build file was looked for, whether or not one was found. */
  get folders(): string[] {
    return [...this.projects.keys()];
  }

  /** The full name of the target that a project means by `NAME` or `DIR:NAME`. */
  async resolve(written: string, from: WorkspaceProject): Promise<string> {
    if (from.definition.targets.has(written)) return from.prefix + written;
    const unknown = `the unknown target ${JSON.stringify(written)}`;
    for (const { index } of written.matchAll(/:/g)) {
      const [folder, name] = [written.slice(0, index), written.slice(index + 1)];
      const project = await this.siblingIn(folder, from);
      if (project?.definition.targets.has(name)) return project.prefix + name;
      if (project) {
        const known = [...project.definition.targets.keys()].map((other) => `${folder}:${other}`);
        throw new TargetError(unknown + adviceFor(written, known));
      }
      const outside = [folder, join("..", folder)].some((dir) => this.isProjectOutside(dir, from));
      if (outside)
        throw new TargetError(`${unknown}, whose project is outside the root; set "root", say to ".."`);
    }
    throw new TargetError(unknown + adviceFor(written, [...from.definition.targets.keys()]));
  }

  /** If a path lies outside a project's own folder, reads the sibling that holds it, so that its outputs are known. */
  async loadOwnerOf(path: string, from: WorkspaceProject): Promise<void> {
    if (isWithin(path, from.dir)) return;
    for (let dir = path; isWithin(dir, from.root); dir = parentOf(dir)) {
      if ((await this.projectIn(dir)) || dir === "") return;
    }
  }

  private async siblingIn(folder: string, from: WorkspaceProject): Promise<WorkspaceProject | undefined> {
    for (const start of folder === "" ? [] : [from.root, from.dir]) {
      const dir = resolvePath(start, folder);
      const project = dir !== undefined && isWithin(dir, from.root) ? await this.projectIn(dir) : undefined;
      if (project) return project;
    }
    return undefined;
  }

  private isProjectOutside(folder: string, from: WorkspaceProject): boolean {
    const dir = resolve(this.root, from.dir, folder);
    return !isWithin(dir, join(this.root, from.root)) && buildFileIn(this.reader, dir) !== undefined;
  }

  private async projectIn(dir: string): Promise<WorkspaceProject | undefined> {
    if (this.projects.has(dir)) return this.projects.get(dir);
    const file = buildFileIn(this.reader, join(this.root, dir));
    if (file === undefined) return void this.projects.set(dir, undefined);
    const real = realpathSync.native(dirname(file));
    if (real === dirname(file)) return this.add(await this.read(file));
    if (isWithin(real, this.root)) return this.projectIn(relative(this.root, real));
    throw new UsageError(
      `${displayPath(dirname(file))} is a link to a project outside the root; widen "root"`,
    );
  }

  private add(definition: Definition): WorkspaceProject {
    const root = rootOf(definition);
    if (!isWithin(root, this.root)) {
      const problem = `its root is wider than that of the project being built; widen that to ${displayPath(root)} too`;
      throw new BuildFileError(definition.root?.where() ?? displayPath(definition.file), problem);
    }
    const dir = relative(this.root, dirname(definition.file));
    const prefix = this.projects.size === 0 ? "" : `${dir || "."}:`;
    const project = { definition, root: relative(this.root, root), dir, prefix, schemes: definition.schemes };
    this.projects.set(dir, project);
    for (const [own, { value: fields, where }] of definition.targets) {
      const name = prefix + own;
      const rival = this.targets.get(name);
      if (rival) {
        const problem = `target ${JSON.stringify(name)} has the name of a sibling's target; rename it`;
        throw new BuildFileError(rival.where(), problem);
      }
      this.targets.set(name, { name, project, fields, where });
    }
    return project;
  }
}

function rootOf({ file, root }: Definition): string {
  const dir = dirname(file);
  if (!root) return dir;
  const wider = resolve(dir, root.value);
  if (!root.value.startsWith("/") && wider !== "/" && isWithin(dir, wider) && statIfPresent(wider))
    return wider;
  const problem = `the root ${JSON.stringify(root.value)} must lead to a folder above the build file, as ".." does`;
  throw new BuildFileError(root.where(), `${problem}, short of the top of the file system`);
}

function adviceFor(written: string, known: readonly string[]): string {
  const listed = known.length > 12 ? [...known.slice(0, 12), "…"] : known;
  return suggest(written, known) || (known.length > 0 ? `; the targets are ${listed.join(", ")}` : "");
}

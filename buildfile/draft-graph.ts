import { join, relative } from "node:path";
import { checkTargets, claimOutput, GraphError } from "../core/graph/check.ts";
import { type Input, SHELL, type Target } from "../core/graph/graph.ts";
import { Owners } from "../core/graph/owners.ts";
import { lstatIfPresent } from "../files/system.ts";
import { BuildFileError, TargetError } from "./definition.ts";
import {
  type ArtifactInput,
  type DraftInput,
  InputResolver,
  type ParsedInput,
  type PinnedInput,
  withoutLooseCycles,
} from "./inputs.ts";
import { shown } from "./pinned/reference.ts";
import { draftStep } from "./programs.ts";
import { parseReference, pathIn } from "./references.ts";
import type { WrittenInput } from "./schema.ts";
import type { DeclaredTarget, Workspace } from "./workspace.ts";

/* The first half of planning: turns declared targets into a checked graph, without reading any source file. */

/** A target with its edges known, before any source or action module has been read. */
export interface DraftTarget {
  readonly declared: DeclaredTarget;
  /** So far its inputs are only those that other targets supply, and a module's code is still blank. */
  readonly target: Target;
  readonly inputs: readonly DraftInput[];
}

export interface DraftGraph {
  readonly drafts: ReadonlyMap<string, DraftTarget>;
  readonly owners: Owners;
}

/** Adds the target's name and line to an error about that target. Other errors are returned as they are. */
export function locateError(declared: DeclaredTarget, error: unknown): unknown {
  if (error instanceof GraphError) return new BuildFileError(declared.where(), error.message);
  if (!(error instanceof TargetError)) return error;
  return new BuildFileError(declared.where(), `target ${JSON.stringify(declared.name)} ${error.message}`);
}

/** Works out and checks every target's edges. Sibling projects that targets refer to are loaded on the way. */
export async function draftTargets(workspace: Workspace): Promise<DraftGraph> {
  const owners = new Owners();
  const bare = new Map<string, Target>();
  const wanted = new Map<string, ParsedInput[]>();
  const hooks: [consumer: string, hook: DeclaredTarget][] = [];

  const claimNewTargets = (): void => {
    if (bare.size === workspace.targets.size) return;
    for (const declared of [...workspace.targets.values()].slice(bare.size)) {
      try {
        bare.set(declared.name, bareTarget(declared, workspace, owners));
      } catch (error) {
        throw locateError(declared, error);
      }
    }
  };
  const exists = (path: string): boolean =>
    owners.at(path) !== undefined || lstatIfPresent(join(workspace.root, path)) !== undefined;

  // A Map's iterator also visits what is added meanwhile.
  for (const declared of workspace.targets.values()) {
    claimNewTargets();
    try {
      wanted.set(declared.name, await parseInputs(declared, workspace, exists));
      for (const name of declared.fields.before ?? [])
        hooks.push([await named(name, "comes before", declared, workspace), declared]);
    } catch (error) {
      throw locateError(declared, error);
    }
  }
  for (const [consumer, hook] of hooks) {
    const { project } = workspace.targets.get(consumer) as DeclaredTarget;
    const ref = hook.project === project ? hook.name.slice(project.prefix.length) : hook.name;
    wanted.get(consumer)?.push({ kind: "target", ref, target: hook.name });
  }

  try {
    return { drafts: link(workspace, bare, wanted, owners), owners };
  } catch (error) {
    const declared = error instanceof GraphError && workspace.targets.get(error.target);
    throw declared ? locateError(declared, error) : error;
  }
}

/** Turns references into edges and checks the whole graph. Every output must have been claimed by now. */
function link(
  workspace: Workspace,
  bare: ReadonlyMap<string, Target>,
  wanted: ReadonlyMap<string, readonly ParsedInput[]>,
  owners: Owners,
): Map<string, DraftTarget> {
  const resolver = new InputResolver(owners);
  const inputs = withoutLooseCycles(
    new Map([...bare].map(([name, target]) => [name, resolver.resolve(target, wanted.get(name) ?? [])])),
  );
  const drafts = new Map<string, DraftTarget>();
  for (const [name, declared] of workspace.targets) {
    const all = inputs.get(name) ?? [];
    const edges = all.filter((input): input is Input => "target" in input);
    drafts.set(name, { declared, inputs: all, target: { ...(bare.get(name) as Target), inputs: edges } });
  }
  const targets = [...drafts.values()].map(({ target }) => target);
  checkTargets(targets, 0, owners);
  return drafts;
}

function bareTarget({ name, project, fields }: DeclaredTarget, workspace: Workspace, owners: Owners): Target {
  // A target that only evicts the cache must still run, so it gets a local step that does nothing.
  const onlyEvicts = fields.evictCache && fields.run === undefined && fields.action === undefined;
  const target: Target = {
    name,
    root: project.root,
    dir: project.dir,
    inputs: [],
    outputs: [...new Set(fields.outputs?.map((output) => pathIn(project, output, "output")))],
    intermediate: fields.intermediate,
    step: draftStep(onlyEvicts ? { ...fields, run: [SHELL, "-c", ":"], local: true } : fields),
  };
  for (const output of target.outputs) claimOutput(target, output, owners);
  if (target.outputs.includes(relative(workspace.root, project.definition.file)) && !target.intermediate)
    throw new TargetError("would overwrite its own build file; give the output another name");
  return target;
}

/** Resolves a target's name. `verb` says in an error how the declared target refers to it. */
function named(written: string, verb: string, from: DeclaredTarget, workspace: Workspace): Promise<string> {
  return workspace.resolve(written, from.project).catch((error: unknown) => {
    throw error instanceof TargetError ? new TargetError(`${verb} ${error.message}`) : error;
  });
}

/** Parses a target's inputs. Those from `dependsOn` come first, so that `inputs` win where they overlap. */
async function parseInputs(
  declared: DeclaredTarget,
  workspace: Workspace,
  exists: (path: string) => boolean,
): Promise<ParsedInput[]> {
  const { project, fields } = declared;
  const place = (at: string | undefined): string | undefined => {
    if (at !== undefined && fields.local)
      throw new TargetError(
        'is "local", so it sees the project as it is and cannot place an input with "at"',
      );
    return at === undefined ? undefined : pathIn(project, at, "input placed at");
  };

  const fetched = (input: ArtifactInput | PinnedInput): ParsedInput => {
    if (!fields.local) return input;
    throw new TargetError(
      `is "local", so it cannot read ${shown(input.ref)}; have another target copy it to the project`,
    );
  };

  async function parse(input: WrittenInput): Promise<ParsedInput[]> {
    if (typeof input === "string" || "from" in input) {
      const [ref, at] = typeof input === "string" ? [input, undefined] : [input.from, place(input.at)];
      const references = parseReference(ref, project, exists);
      for (const reference of references)
        if ("base" in reference) await workspace.loadOwnerOf(reference.base, project);
      return references.map((reference): ParsedInput => {
        if (reference.kind === "pinned") return fetched({ kind: "pinned", ref, reference, at });
        if (reference.kind !== "maven") return { kind: "reference", ref, reference, at };
        return fetched({ kind: "maven", ref, at, dependencies: [{ ...reference, flags: [] }] });
      });
    }
    if ("maven" in input) {
      const { maven, classpath = "package", name, release } = input;
      const dependencies = maven.map((entry) => {
        const [coordinate, ...flags] = typeof entry === "string" ? [entry] : entry;
        return { coordinate, flags, transitive: true };
      });
      const list = { classpath, name, release };
      return [fetched({ kind: "maven", ref: `maven:${classpath}`, at: place(input.at), dependencies, list })];
    }
    const target = await named(input.target, "reads from", declared, workspace);
    if ("values" in input) return [{ kind: "values", ref: input.target, target, names: input.values }];
    const producer = workspace.targets.get(target) as DeclaredTarget;
    if (fields.local && producer.fields.intermediate)
      throw new TargetError(`is "local", so it cannot read the intermediate ${JSON.stringify(input.output)}`);
    const path = pathIn(producer.project, input.output, "input");
    return [{ kind: "output", ref: input.at ?? input.output, target, path, at: place(input.at) ?? path }];
  }

  const wanted: ParsedInput[] = [];
  for (const ref of fields.dependsOn ?? [])
    wanted.push({ kind: "target", ref, target: await named(ref, "depends on", declared, workspace) });
  for (const input of fields.inputs ?? []) for (const one of await parse(input)) wanted.push(one);
  return wanted;
}

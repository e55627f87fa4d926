import { join } from "node:path";
import { narrowLayers, narrowSequence, withDependents } from "../../client/plan/narrow.ts";
import type { Plan, RecordedReads } from "../../client/plan/plan.ts";
import { orderOrRefuse } from "../../core/graph/check.ts";
import { stepOf } from "../../core/graph/fields.ts";
import {
  dependenciesOf,
  type Graph,
  type Input,
  type Program,
  type Sequence,
  type Source,
  type Target,
} from "../../core/graph/graph.ts";
import { FILES_DIR } from "../../core/offer/offer.ts";
import { joinPath } from "../../core/paths.ts";
import type { Contents } from "../../files/transfer.ts";
import { planMaven } from "../../maven/lifecycle/plan-project.ts";
import type { Model } from "../../maven/model/types.ts";
import { LOCK_FILE } from "../../maven/repository/lock.ts";
import { ALL_TARGET } from "../../maven/rules/delegate/plan.ts";
import { isLinkageReport } from "../../maven/rules/linkage/options.ts";
import { javaVersionOf } from "../../maven/system.ts";
import { TargetError } from "../definition.ts";
import { locateError } from "../draft-graph.ts";
import type { ModuleFinder } from "../programs.ts";
import { pathIn } from "../references.ts";
import type { BuildFileRequest } from "../request.ts";
import type { DeclaredTarget, Workspace, WorkspaceProject } from "../workspace.ts";
import { ARTIFACT_STEP, phaseOf, type ProjectOptions, projectOptionsOf, PUBLISHING } from "./options.ts";
import { pomsOf } from "./poms.ts";
import { lastPhasesOf } from "./publishing.ts";

const MADE_JAR = ".bygg/made.jar";
const NO_ARTIFACT =
  "cannot publish its jar while the jar plugin is skipped or delegated; leave out that property";

/** Replaces the targets that `javaProject` declared with the steps that the Maven planner makes for them. */
export async function expandJavaProjects(
  plan: Plan,
  workspace: Workspace,
  modules: ModuleFinder,
  request: BuildFileRequest,
): Promise<Plan> {
  const standIns = plan.targets
    .map(({ name }) => workspace.targets.get(name) as DeclaredTarget)
    .filter(projectOptionsOf);
  const own = new Map(plan.declared.map((target) => [target.name, target]));
  const sources: (readonly Source[])[] = [];
  const contents: Contents = new Map();
  const expanded = new Map<string, Target>();
  const sequences: Sequence[] = [];
  const farmSteps = new Map<string, string[]>();
  const plans: (Plan & { readonly prefix: string })[] = [];

  const publishing = standIns.filter((one) => PUBLISHING.includes(phaseOf(one))).map(({ name }) => name);
  const afterwards = withDependents(plan.targets, publishing);
  const beforePublishing = plan.targets
    .filter(({ name }) => !afterwards.has(name))
    .map(({ name }): Input => ({ kind: "after", target: name }));

  for (const project of new Set(standIns.map((one) => one.project))) {
    const mine = standIns.filter((one) => one.project === project);
    const java = await planJavaProjects(project, mine, plan, workspace, request);
    const named = (name: string): string => project.prefix + name;
    const all = java.graph.targets.find(({ name }) => name === ALL_TARGET)?.inputs ?? [];
    const place = (input: Input): Input[] => {
      if (input.kind === "sources") return [{ ...input, set: input.set + sources.length }];
      if (input.target !== ALL_TARGET) return [{ ...input, target: named(input.target) }];
      return [...all.flatMap(place), ...beforePublishing];
    };
    for (const target of java.graph.targets.filter(({ step }) => step)) {
      const inputs = target.inputs.flatMap(place);
      expanded.set(named(target.name), { ...target, name: named(target.name), inputs });
    }
    for (const { name, steps } of java.plan.modules ?? [])
      farmSteps.set(
        named(name),
        steps.map(named).filter((step) => expanded.get(step)?.step?.local === false),
      );
    sources.push(...java.graph.sources);
    for (const one of java.graph.sequences ?? []) sequences.push({ ...one, steps: one.steps.map(named) });
    for (const [digest, content] of java.contents) contents.set(digest, content);
    const assemblies = java.plan.assemblies?.map((one) => ({
      ...one,
      layers: one.layers.map((layer) => ({ ...layer, target: named(layer.target) })),
    }));
    plans.push({ ...java.plan, assemblies, prefix: project.prefix });
  }

  // A project that is only depended on has stand-ins too, and they may have inputs.
  for (const declared of workspace.targets.values()) {
    const options = projectOptionsOf(declared);
    if (!options || !standIns.some(({ project }) => project === declared.project)) continue;
    const standIn = own.get(declared.name) as Target;
    const step = expanded.get(standIn.name);
    if (standIn.outputs.length > 0)
      expanded.set(standIn.name, await copyOfJar(standIn, declared, modules, contents));
    else if (options.ready && phaseOf(standIn) === ARTIFACT_STEP) {
      if (!step && standIns.includes(declared)) throw locateError(declared, new TargetError(NO_ARTIFACT));
      // The goals that pack and document the sources read them too.
      for (const name of farmSteps.get(declared.project.prefix + options.name) ?? []) {
        const one = expanded.get(name) as Target;
        expanded.set(name, { ...one, inputs: [...standIn.inputs.map(unlisted), ...one.inputs] });
      }
    } else if (step)
      expanded.set(standIn.name, { ...step, inputs: [...standIn.inputs.map(unlisted), ...step.inputs] });
    else if (standIn.name.endsWith(":compile") && options.generated?.length && standIns.includes(declared))
      throw locateError(
        declared,
        new TargetError("has no source of its own; use the rule java() for generated sources alone"),
      );
    else expanded.set(standIn.name, withoutStep(standIn));
  }

  const targetOf = (name: string): Target => (expanded.get(name) ?? own.get(name)) as Target;
  // Nothing depends on a linkage check, and no target of the build file stands for it.
  const checks = [...expanded.keys()].filter((name) => isLinkageReport(name) && !own.has(name));
  const requested = [...plan.requested, ...checks];
  const targets = orderOrRefuse(requested, (name) => dependenciesOf(targetOf(name))).map(targetOf);
  const needed = new Set(targets.map(({ name }) => name));
  return {
    ...plan,
    requested,
    declared: [...new Set([...own.keys(), ...needed])].map(targetOf),
    targets,
    assemblies: plans.flatMap(({ assemblies = [] }) =>
      assemblies.flatMap((one) => narrowLayers(one, needed)),
    ),
    repositories: plans[0]?.repositories,
    relocation: plans[0]?.relocation,
    machine: plans[0]?.machine,
    async affectedBy(change, recorded) {
      const touched = new Set((await plan.affectedBy(change)).targets);
      for (const java of plans) {
        for (const name of (await java.affectedBy(change, recorded && recordedFor(java.prefix, recorded)))
          .targets)
          if (expanded.has(java.prefix + name)) touched.add(java.prefix + name);
      }
      const roots = [...touched].filter((name) => needed.has(name));
      return { targets: withDependents(targets, roots) };
    },
    async footprint() {
      const whole = await plan.footprint();
      const all = [whole, ...(await Promise.all(plans.map((java) => java.footprint())))];
      return {
        ...whole,
        read: all.flatMap(({ read }) => read),
        filters: all.flatMap(({ filters }) => filters),
        outputs: all.flatMap(({ outputs }) => outputs),
      };
    },
    async read(names) {
      const rest = await plan.read(names.filter((name) => !expanded.has(name)));
      const shift = (input: Input): Input =>
        input.kind === "sources" ? { ...input, set: input.set + sources.length } : input;
      const others = new Map(
        rest.graph.targets.map((target) => [target.name, { ...target, inputs: target.inputs.map(shift) }]),
      );
      return {
        graph: {
          sources: [...sources, ...rest.graph.sources],
          targets: names.map((name) => others.get(name) ?? targetOf(name)),
          sequences: sequences.map((one) => inFeasibleOrder(narrowSequence(one, new Set(names)), targetOf)),
        },
        contents: new Map([...contents, ...rest.contents]),
      };
    },
  };
}

/** The records under one project's own names. A build file's targets are not run only to learn what they read. */
function recordedFor(prefix: string, { reads, current }: RecordedReads): RecordedReads {
  const own = (name: string): string[] => (name.startsWith(prefix) ? [name.slice(prefix.length)] : []);
  return {
    reads: new Map([...reads].flatMap(([name, some]) => own(name).map((short) => [short, some] as const))),
    current: new Set([...current].flatMap(own)),
    isFinal: true,
  };
}

/** A project's sources may be made by a target that runs a later project. The guards hold only for Maven's own order. */
function inFeasibleOrder(sequence: Sequence, targetOf: (name: string) => Target): Sequence {
  const members = new Set(sequence.steps);
  const steps = orderOrRefuse(sequence.steps, (name) => dependenciesOf(targetOf(name))).filter((name) =>
    members.has(name),
  );
  return steps.every((name, i) => name === sequence.steps[i]) ? sequence : { ...sequence, steps, guards: [] };
}

/** Has the Maven planner plan the Java projects of one build file. */
async function planJavaProjects(
  project: WorkspaceProject,
  standIns: readonly DeclaredTarget[],
  whole: Plan,
  workspace: Workspace,
  request: BuildFileRequest,
): Promise<{ plan: Plan; graph: Graph; contents: Contents }> {
  const { root } = workspace;
  const top = join(root, project.dir);
  const context = await request.maven(top);
  const withModules = standIns.some((one) => projectOptionsOf(one)?.ready);
  const poms = pomsOf(workspace, project, javaVersionOf(context.mavenEnv), withModules);
  const outputs = whole.declared.flatMap((target) => target.outputs.map((path) => join(root, path)));
  const models = poms?.models ?? new Map<string, Model>();
  const all = [...workspace.targets.values()].flatMap(
    (one) => (one.project === project && projectOptionsOf(one)) || [],
  );
  const limits = lastPhasesOf(
    standIns.map((one) => ({ options: projectOptionsOf(one) as ProjectOptions, step: phaseOf(one) })),
    new Map(all.map((options) => [options.name, options])),
  );
  const readyJars = new Map(all.flatMap(({ name, ready }) => (ready ? [[name, ready.jar] as const] : [])));
  const plan = await planMaven({
    ...request,
    ...context,
    ignored: [...request.ignored, ...outputs],
    pom: poms?.top ?? "",
    given: { root, top, models, limits, readyJars },
    lockFile: join(top, LOCK_FILE),
    phases: [...new Set(limits.values())],
    choice: {
      projects: standIns.map((one) => `:${projectOptionsOf(one)?.name}`),
      withNeeded: true,
      withDependents: false,
    },
    recursive: true,
  });
  return { plan, ...(await plan.read(plan.targets.map(({ name }) => name))) };
}

/** A project without tests is still compiled when they are asked for. */
function withoutStep(standIn: Target): Target {
  const compile = standIn.name.replace(/:test$/, ":compile");
  const first: Input[] = compile === standIn.name ? [] : [{ kind: "after", target: compile }];
  return { ...standIn, inputs: [...standIn.inputs, ...first], step: undefined };
}

/** Leaves an input out of the step's manifest. */
function unlisted(input: Input): Input {
  return input.kind === "after" ? input : { ...input, ref: "" };
}

/** The jar as an output of the build file's own, which other targets can name. */
async function copyOfJar(
  standIn: Target,
  declared: DeclaredTarget,
  modules: ModuleFinder,
  contents: Contents,
): Promise<Target> {
  const { name = "", dir = ".", version = "0-SNAPSHOT" } = projectOptionsOf(declared) ?? {};
  const { project } = declared;
  const path = joinPath(FILES_DIR, joinPath(pathIn(project, dir, "folder"), `target/${name}-${version}.jar`));
  const { digest: code, path: file, label } = await modules.find("bygg:copy", project);
  contents.set(code, file);
  const jar: Input = {
    kind: "output",
    ref: MADE_JAR,
    target: `${project.prefix}${name}:jar`,
    path,
    at: joinPath(project.dir, MADE_JAR),
  };
  const options = { from: [MADE_JAR] };
  const program: Program = { kind: "module", code, export: "", options, pure: true, label };
  return { ...standIn, inputs: [...standIn.inputs, jar], step: stepOf({ cacheable: true }, program) };
}

import { messageOf, unlessThrown, UnsupportedError, UsageError } from "../../core/errors.ts";
import { allInOrder } from "../../core/promises.ts";
import { displayPath } from "../../files/display-path.ts";
import { UNRECORDED } from "../../files/input-recorder.ts";
import type { MavenFlags } from "../../maven/command-line/flags.ts";
import {
  addPins,
  type Lock,
  type LockDraft,
  noPins,
  readLock,
  writeLock,
} from "../../maven/repository/lock.ts";
import { ON_REQUEST } from "../../maven/rules/linkage/options.ts";
import { isSnapshot } from "../../maven/version.ts";
import { EXIT } from "../exit.ts";
import { gapIn, isOfProject, type LockOptions, pinFetched, pinPlanned } from "../maven/lock-build.ts";
import { type OpenedProject, withProject } from "../maven/project.ts";
import type { ClientOptions } from "../options.ts";
import { note, printResult } from "../terminal/output.ts";
import { counted } from "../terminal/text.ts";

type Flags = ClientOptions & MavenFlags & { readonly add?: boolean; readonly dependenciesOnly?: boolean };

interface Coverage {
  /** The targets whose plugins are run. */
  readonly built: readonly string[];
  /** Builds that go further and are only planned. Each stands in for the one before, if that has no plan. */
  readonly planned: readonly (readonly string[])[];
}

export async function lock(options: Flags): Promise<number> {
  if (!options.add && (options.projects ?? options.nonRecursive))
    throw new UsageError("a new lock covers every module; leave out -pl and -N, or use --add");
  // A lock is meant to last, so it is made from what the repositories have now, and not from cached metadata.
  const fresh = { ...options, updateSnapshots: true };
  const project = await withProject(fresh, fetchAll, options.add ? "extend" : "replace");
  const { lockFile: file, used } = project.session;
  const old = unlessThrown(UsageError, () => readLock(UNRECORDED, file));
  const base = options.add ? old : undefined;
  const dependencies: Lock = {
    ...[base ?? noPins(), used].reduce(addPins, noPins()),
    platform: base?.platform,
  };

  let [made, unpinned]: [Lock, string[]] = [dependencies, []];
  const coverage = options.dependenciesOnly ? undefined : coverageOf(project);
  if (coverage && base && !base.platform)
    unpinned = ["plugins, as this lock is of dependencies only; plain `bygg lock` pins everything"];
  else if (coverage) {
    const kept = addPins(noPins(), dependencies);
    const draft: LockDraft = { file, kept, used: noPins(), platform: base?.platform };
    const gaps = await pinTools(coverage, { ...fresh, download: "none", draft });
    if (gaps === "cancelled") return EXIT.interrupted;
    if (Array.isArray(gaps)) [made, unpinned] = [{ ...kept, platform: draft.platform }, gaps];
    // A slip in a POM must not cost a lock its plugins.
    else if (old?.platform && (base || !(gaps instanceof UnsupportedError))) throw gaps;
    else unpinned = [`plugins, Maven and the JDK, as ${reasonIn(gaps)}`];
  }

  for (const [id, pin] of made.files) {
    const before = old?.files.get(id);
    if (pin && before && pin.digest !== before.digest && !isSnapshot(id))
      note(`${id} is a release, yet its content has changed since the last lock`);
  }
  for (const gap of unpinned) note(`not pinned: ${gap}`);
  if (made.platform && unpinned.length > 0) note("once that is mended, `bygg lock --add` pins the rest");
  writeLock(file, made);
  const summary = { file: displayPath(file), files: made.files.size, ...made.platform, unpinned };
  printResult(options.json, summary, `pinned ${counted(summary.files, "file")} in ${summary.file}`);
  return EXIT.ok;
}

async function fetchAll(project: OpenedProject): Promise<OpenedProject> {
  const { session, roots } = project;
  const fetched = roots.map(async (root) => {
    const { all } = await session.resolve(root);
    await session.filesOf(all.filter((resolved) => session.isExternal(resolved)));
  });
  await allInOrder(fetched);
  return project;
}

/** Undefined for a build file without Java projects, which has no plugins. */
function coverageOf({ reactor, declared = [] }: OpenedProject): Coverage | undefined {
  if (reactor)
    return {
      built: ["verify"],
      planned: [
        ["post-clean", "deploy"],
        ["post-clean", "install"],
      ],
    };
  const all = (phase: string): string[] => declared.map(({ gav }) => `${gav.artifactId}:${phase}`);
  return declared.length === 0 ? undefined : { built: [...all("test"), ...all("package")], planned: [[]] };
}

/** Fills the draft. Resolves with what stays unpinned, or with the reason why the build has no plan at all. */
async function pinTools(
  { built, planned }: Coverage,
  options: LockOptions,
): Promise<string[] | Error | "cancelled"> {
  const result = await pinFetched(built, options);
  if (result.status === "cancelled") return "cancelled";
  if (result.error !== undefined && !isOfProject(result.error)) throw result.error as Error;
  if (result.error && (result.steps.length === 0 || result.error instanceof UnsupportedError))
    return result.error;
  const gaps = [gapIn(result) ?? []].flat();
  // A flag can make a native rule leave its goal to the real plugin, so each plugin is pinned whole. And a deployment
  // has no plan without a place to go, though none of these plans is run.
  const define = [
    "altDeploymentRepository=lock::file:/nowhere",
    ...(options.define ?? []),
    "bygg.delegate=*",
    // The jars that the linkage check needs are pinned too, as it may be asked for only later.
    `bygg.${ON_REQUEST}=true`,
  ];
  for (const targets of [...planned, built]) {
    const error = await pinPlanned(targets, { ...options, define });
    if (!error) break;
    gaps.push(`some plugins of \`bygg ${targets.at(-1) ?? "build"}\`, as ${reasonIn(error)}`);
  }
  return gaps;
}

function reasonIn(error: Error): string {
  const [reason = ""] = messageOf(error).split("\n");
  return error instanceof UnsupportedError
    ? `real Maven runs that build: ${reason}`
    : `planning fails: ${reason}`;
}

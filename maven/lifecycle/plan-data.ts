import { homedir } from "node:os";
import { narrowSequence } from "../../client/plan/narrow.ts";
import type { Plan } from "../../client/plan/plan.ts";
import type { RepositoryAccess } from "../../core/builds.ts";
import { blobOf, type Digest } from "../../core/digest.ts";
import type { Sequence, Source, Target } from "../../core/graph/graph.ts";
import { machineOf } from "../../core/platform.ts";
import { encodeTree } from "../../core/reapi/directory.ts";
import type { Hasher } from "../../files/hasher.ts";
import type { Contents } from "../../files/transfer.ts";
import type { MavenEnvironment } from "../invocation.ts";
import { REPOSITORY_PLACE } from "../job/values.ts";
import type { ReactorImpactMap } from "./affected.ts";
import { type OfferedFiles, readOffered } from "./offered-files.ts";
import { type PlannedValues, valuesFor } from "./offered-values.ts";

/** A Maven plan as plain JSON, which can be stored. `planOf` turns it into a Plan. */
export interface PlanData extends Pick<
  Plan,
  "root" | "name" | "requested" | "targets" | "modules" | "assemblies" | "cleans" | "jdks"
> {
  readonly impactMap: ReactorImpactMap;
  readonly sequence: PlannedSequence;
  /**
   * The access to repositories. It names the properties and variables but omits their values, which may be passwords.
   */
  readonly repositories: Omit<RepositoryAccess, "properties" | "env"> & {
    readonly variables: readonly string[];
    readonly localRepository: string;
  };
  /** The sets of libraries. */
  readonly sources: readonly (readonly Source[])[];
  /** Where each library is, or the text that the planner wrote for it. */
  readonly libraries: readonly (readonly [Digest, string | { readonly text: string }])[];
}

export function planOf(outline: PlanData, hasher: Hasher, given: MavenEnvironment): Plan {
  const { sources, libraries, sequence, repositories, ...rest } = outline;
  const mavenEnv = { ...given, root: rest.root };
  let values: ReturnType<typeof valuesFor> | undefined;
  const valuesNow = (): ReturnType<typeof valuesFor> => (values ??= valuesFor(mavenEnv, sequence.values));
  const byName = new Map(rest.targets.map((target) => [target.name, target]));
  return {
    ...rest,
    declared: rest.targets,
    leftovers: [],
    plannedFor: machineOf(given.machine.properties),
    repositories: accessOf(repositories, mavenEnv),
    relocation: { localRepository: repositories.localRepository },
    machine() {
      const { own, offered, localRepository } = valuesNow();
      return {
        root: rest.root,
        home: homedir(),
        places: { [REPOSITORY_PLACE]: localRepository },
        values: own,
        offered: offered.values,
      };
    },
    affectedBy: async (change, recorded) =>
      (await import("./affected.ts")).affectedModules(outline, change, recorded),
    footprint: async () => (await import("../../client/plan/impact.ts")).footprintOfMap(outline.impactMap),
    async read(names) {
      const targets = names.flatMap((name) => byName.get(name) ?? []);
      const contents: Contents = new Map(
        libraries.map(([digest, place]) => [
          digest,
          typeof place === "string" ? place : Buffer.from(place.text),
        ]),
      );
      const used = setsOf(targets);
      const graph = { sources: sources.map((set, i) => (used.has(i) ? set : [])), targets };
      if (targets.every(({ step }) => !step || step.local)) return { graph, contents };
      const files = encodeTree(readOffered(given.reader, rest.root, sequence.files, hasher, contents));
      const table = blobOf(JSON.stringify(valuesNow().offered));
      for (const { digest, bytes } of [files, table]) contents.set(digest, bytes);
      const whole = {
        files: files.digest,
        values: table.digest,
        steps: sequence.steps,
        guards: sequence.guards,
      };
      return { graph: { ...graph, sequences: [narrowSequence(whole, new Set(names))] }, contents };
    },
  };
}

function accessOf(
  { variables, localRepository, ...rest }: PlanData["repositories"],
  { invocation, env }: MavenEnvironment,
): RepositoryAccess {
  const named = (
    values: Readonly<Record<string, string | undefined>>,
    names: readonly string[],
  ): Record<string, string> =>
    Object.fromEntries(names.flatMap((name) => (values[name] === undefined ? [] : [[name, values[name]]])));
  return {
    ...rest,
    properties: {
      ...named(invocation.properties, [...variables, "settings.security"]),
      "user.home": invocation.properties["user.home"] ?? homedir(),
      "maven.repo.local": localRepository,
    },
    env: named(
      env,
      variables.map((name) => name.replace(/^env\./, "")),
    ),
  };
}

function setsOf(targets: readonly Target[]): Set<number> {
  return new Set(
    targets.flatMap(({ inputs }) => inputs.flatMap((one) => (one.kind === "sources" ? one.set : []))),
  );
}

/** A Sequence, before its files are read. */
export interface PlannedSequence extends Pick<Sequence, "steps" | "guards"> {
  readonly files: OfferedFiles;
  readonly values: PlannedValues;
}

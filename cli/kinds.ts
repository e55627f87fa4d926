import type { Stores } from "../core/action-cache.ts";
import type { RepositoryAccess } from "../core/builds.ts";
import { stepKindOf } from "../core/graph/graph.ts";
import type { Fetcher } from "../maven/rules/delegate/options.ts";
import type { OpenFetcher } from "../maven/step/kind.ts";
import type { FindDescriber, StepDescriber } from "../services/insight/describer.ts";
import type { StepKind, StepKinds } from "../workers/kinds.ts";

interface Registration {
  /** How a step is staged and run. */
  load(fetcher?: OpenFetcher): Promise<StepKind>;
  describer?(): Promise<StepDescriber>;
}

const describer = async (): Promise<StepDescriber> =>
  (await import("../maven/step/describer.ts")).mavenDescriber;

/** Every kind of step. The last is the Maven step of release 0.1.0. */
const KINDS: Readonly<Record<string, Registration>> = {
  command: { load: async () => (await import("../workers/step/commands.ts")).commandKind },
  module: { load: async () => (await import("../workers/step/commands.ts")).moduleKind },
  jvm: { load: async () => (await import("../maven/java-tools/index.ts")).javaToolKind },
  "job:maven": {
    load: async (fetcher) => (await import("../maven/step/kind.ts")).mavenKind(fetcher),
    describer,
  },
  "jvm:maven": {
    load: async (fetcher) => (await import("../maven/step/release-0.1.0.ts")).oldMavenKind(fetcher),
    describer,
  },
};

/** Local steps need no `fetcher`, as Maven then fetches for itself. */
export function stepKinds(fetcher?: OpenFetcher): StepKinds {
  return async (name) => registered(name)?.load(fetcher);
}

/** Downloads for the steps of one user with their `access`, or else of anyone, with this process's own settings. */
export function fetcherFor(
  home: string,
  access: RepositoryAccess | undefined,
  sharedStores?: Stores,
): () => Promise<Fetcher> {
  return async () => (await import("../maven/plugins/fetcher.ts")).openFetcher(home, access, sharedStores);
}

export const findDescriber: FindDescriber = async (program) => registered(stepKindOf(program))?.describer?.();

/** Takes the kind `RUNNER:NAME` if there is one, and else the kind `RUNNER`. */
function registered(name: string): Registration | undefined {
  const known = [name, name.replace(/:.*/s, "")].find((one) => Object.hasOwn(KINDS, one));
  return known === undefined ? undefined : KINDS[known];
}

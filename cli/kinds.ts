import type { OpenFetcher } from "../maven/step/kind.ts";
import type { StepKinds } from "../workers/kinds.ts";

/** Every kind of step that bygg can run. Local steps need no `fetcher`, as Maven then fetches for itself. */
export function stepKinds(fetcher?: OpenFetcher): StepKinds {
  return {
    command: async () => (await import("../workers/step/commands.ts")).commandKind,
    module: async () => (await import("../workers/step/commands.ts")).moduleKind,
    jvm: async () => (await import("../maven/java-tools/index.ts")).javaToolKind,
    "job:maven": async () => (await import("../maven/step/kind.ts")).mavenKind(fetcher),
    "jvm:maven": async () => (await import("../maven/step/release-0.1.0.ts")).oldMavenKind(fetcher),
  };
}

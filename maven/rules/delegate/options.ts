import * as z from "zod/mini";
import type { Digest } from "../../../core/digest.ts";
import type { Artifact } from "../../artifact.ts";
import { type Data, flag, text, texts } from "../../job/schema.ts";
import type { Pins } from "../../repository/lock.ts";

/* What the real Maven on a worker is told. The Java code of this rule reads it. */

/** A resolved dependency. A list of them is a tree, in the order of a walk. */
const dependencyEntrySchema = z.object({
  depth: z.number(),
  /** `group:artifact:extension:classifier:version`. */
  artifact: text,
  type: text,
  scope: text,
  optional: z.optional(flag),
  /** Absent for one that the goals do not need, and for a module, which the reactor supplies. */
  file: z.optional(text),
});
export type DependencyEntry = Data<typeof dependencyEntrySchema>;

/** What the project's rules have done to its graph. The version `*` stands for all. */
const graphEditsSchema = z.object({
  /** Each `group:artifact:version` that is left out. */
  dropped: texts,
  /** From one `group:artifact:version` to another. */
  swapped: z.record(text, text),
  /** By `group:artifact`. */
  scopes: z.record(text, text),
});
export type GraphEdits = Data<typeof graphEditsSchema>;

const reactorProjectSchema = z.object({
  id: text,
  pom: text,
  /** A library that plugins are given as its file, if Maven could not read the POM or must not publish it. */
  consumerPom: z.optional(text),
  /** A library that holds its effective POM. */
  model: text,
  profiles: texts,
  /** The projects that it lists as modules, directly or not. */
  collected: texts,
  passed: texts,
  /** Absent if the goals will not ask for them. */
  dependencies: z.optional(z.array(dependencyEntrySchema)),
  edits: z.optional(graphEditsSchema),
});
export type ReactorProject = Data<typeof reactorProjectSchema>;

const attachedFileSchema = z.object({
  classifier: text,
  type: text,
  file: text,
});
export type AttachedFile = Data<typeof attachedFileSchema>;

const goalSchema = z.object({
  /** `group:artifact`. */
  plugin: text,
  version: text,
  goal: text,
  id: text,
  phase: text,
  /** False if what it would fork has been done already. */
  forks: flag,
  /** Parameters, whatever the POM says of them. */
  overrides: z.optional(z.record(text, text)),
});

const toolchainSchema = z.object({
  type: text,
  provides: z.record(text, text),
  configuration: z.record(text, text),
});
export type GivenToolchain = Data<typeof toolchainSchema>;

export const delegateOptionsSchema = z.object({
  /** The archive of Maven itself. */
  distribution: text,
  /** The version that plugins are told. It may be older than the archive's. Release 0.1.0 gives none. */
  release: z.optional(text),
  /** In the order of the reactor. One is the job's module. The others are given when a plugin asks for them. */
  projects: z.array(reactorProjectSchema),
  /** The projects' models are trimmed, and serve only the key. The offer has the whole ones. */
  isTrimmed: z.optional(flag),
  /** Files to publish with the job's module. */
  attached: z.optional(z.array(attachedFileSchema)),
  /** The folder where Maven would have been started. */
  top: text,
  /** The one that holds `.mvn`, if that is another. */
  configured: z.optional(text),
  goals: z.array(goalSchema),
  /** The phases that the user asked for, for a step that has no offer to tell them. */
  asked: z.optional(texts),
  /** The values that the goals are configured with, and by name those that each property of the module holds. */
  uses: texts,
  holders: z.record(text, texts),
  /** The plugins that are known to keep nothing of one run for the next, and so may stay loaded. */
  stateless: texts,
  /** The model comes from real Maven, where lifecycle participants may have seen it. */
  hasParticipants: z.optional(flag),
  /** Later goals of the module have steps of their own. */
  isFollowed: z.optional(flag),
  /** By `group:artifact:version`. Each starts with the plugin itself. */
  plugins: z.record(text, z.array(dependencyEntrySchema)),
  /** What a goal gets if it asks for toolchains. If this is absent, a user who has some must plan the step again. */
  toolchains: z.optional(z.array(toolchainSchema)),
  /** The one that an earlier goal has chosen for the module. */
  toolchain: z.optional(toolchainSchema),
  /** The phases that the module has been through. */
  passed: texts,
  /** Values that the goals do not get, but whose change must rerun the step, such as the state of git. */
  pinned: z.optional(z.record(text, text)),
  /** For a step on the user's machine, which uses their settings and repositories. */
  user: z.optional(
    z.object({
      settings: z.optional(text),
      globalSettings: z.optional(text),
      localRepository: text,
      offline: flag,
    }),
  ),
});
export type DelegateOptions = Data<typeof delegateOptionsSchema>;

/** How a worker gets what a plugin asks for as it runs. */
export interface Fetcher {
  /** A file on this machine, or undefined if no repository has it. */
  file(
    artifact: Artifact,
    repositories: readonly RemoteRepository[],
    lock?: FetchLock,
  ): Promise<{ path: string; digest: Digest } | undefined>;
  /** Of `group:artifact`, in rising order. */
  versions(
    name: string,
    repositories: readonly RemoteRepository[],
    lock?: FetchLock,
  ): Promise<readonly string[]>;
}

/** The pins that a fetch obeys. If they leave it open, it asks the repositories afresh. Its answer is added to `used`. */
export interface FetchLock {
  readonly pins: Pins;
  readonly used: Pins;
}

export interface RemoteRepository {
  readonly id: string;
  readonly url: string;
  readonly releases: boolean;
  readonly snapshots: boolean;
}

import type { Build, Builder } from "./types.ts";

/* The public API, imported from "bygg". Whatever is exported here must keep working in later releases. */

export { java } from "./java.ts";
export type { JavaModule, JavaOptions } from "./java-options.ts";
export { javaProject } from "./java-project.ts";
export type { JavaProject, JavaProjectOptions, PublishOptions } from "./java-project.ts";
export type { MavenDependency, MavenOptions } from "./maven.ts";
export { concat, copy, template } from "./rules.ts";
export type { ConcatOptions, CopyOptions, TemplateOptions } from "./rules.ts";
export type {
  ActionContext,
  Build,
  Builder,
  Input,
  ResolveContext,
  ResolvingScheme,
  TargetOptions,
} from "./types.ts";

/** Defines a build. Make the result the default export of bygg.config.ts. `configure` may be asynchronous. */
export function defineBuild(configure: (b: Builder) => unknown): Build {
  return { configure };
}

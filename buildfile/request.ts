import type { PlannerState } from "../client/plan/plan.ts";
import type { MavenEnvironment } from "../maven/invocation.ts";

export interface BuildFileRequest extends PlannerState {
  /** The targets as the user typed them. An empty list means the project's default. */
  readonly targets: readonly string[];
  /** The real folder from which paths among the targets are meant. */
  readonly cwd: string;
  /** If no target is named, plan every target instead of the default. */
  readonly everything?: boolean;
  /** The command is `bygg clean`. Unless a target has that name, the plan has no targets. */
  readonly mayOnlyClean?: boolean;
  /** Record what the build file's own code reads, for `affectedBy` and `footprint`. */
  readonly observes?: boolean;
  /** The plan is only for its `listing`, so Java projects need not be resolved. */
  readonly onlyLists?: boolean;
  /** Is told the root as soon as that is known, though the plan may yet be refused. */
  readonly onRoot?: (root: string) => void;
  notify(message: string): void;
  /** Is called if the project in this folder needs Maven's repositories. `endDownloads` ends the display of downloads. */
  maven(dir: string): Promise<{ mavenEnv: MavenEnvironment; endDownloads(): void }>;
}

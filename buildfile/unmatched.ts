import { join } from "node:path";
import { FarmError, UsageError } from "../core/errors.ts";
import { displayPath } from "../files/display-path.ts";
import { Memo } from "../files/memo.ts";
import type { Dependencies } from "../maven/dependencies.ts";
import type { MavenEnvironment } from "../maven/invocation.ts";
import { rulesOf } from "../maven/project/options.ts";
import { type Resolution, resolve } from "../maven/resolver/resolve.ts";
import { NO_RULES } from "../maven/resolver/rules.ts";
import { findUnmatched, placedRules, type Unmatched } from "../maven/resolver/unmatched.ts";
import { type Definition, TargetError } from "./definition.ts";
import type { BuildFileRequest } from "./request.ts";

const DAY_MS = 86_400_000;

/** Finds the rules of `b.maven()` that match in none of the file's targets and Java projects. */
export function unmatchedIn(
  { maven = {}, file }: Definition,
  graphs: readonly (() => Promise<Resolution>)[],
): Promise<Unmatched> {
  const rules = placedRules(rulesOf(maven, NO_RULES), displayPath(file));
  return findUnmatched(graphs.map((graph) => ({ rules, resolve: graph })));
}

/**
 * Gives those notices in a build. A build file has no stored plan, so they are kept while its dependencies stay the
 * same, but for a day at most, as a snapshot or a range may come to bring others.
 */
export async function noteUnmatchedInBuild(
  definition: Definition,
  dir: string,
  request: BuildFileRequest,
  read: (mavenEnv: MavenEnvironment) => Promise<Dependencies>,
): Promise<void> {
  const context = await request.maven(dir);
  const { observer, invocation } = context.mavenEnv;
  try {
    // What is wrong with the dependencies is said by the build that needs them.
    const silent = { downloading: (name: string) => observer.downloading(name), notice(): void {} };
    const { session, roots } = await read({ ...context.mavenEnv, observer: silent });
    const file = displayPath(definition.file);
    const key = [file, definition.maven, roots, invocation, Math.floor(Date.now() / DAY_MS)];
    const memo = new Memo<Unmatched>({ dir: join(request.stateDir, "rules"), name: definition.file, key });
    const known = (await memo.recall(() => true))?.value;
    const found =
      known ??
      (await unmatchedIn(
        definition,
        roots.map((root) => () => resolve(root, session.poms)),
      ));
    if (!known && found.isComplete) memo.keep(found);
    await session.close();
    for (const notice of found.notices) observer.notice(notice);
  } catch (error) {
    if (!(error instanceof UsageError || error instanceof FarmError || error instanceof TargetError))
      throw error;
  } finally {
    context.endDownloads();
  }
}

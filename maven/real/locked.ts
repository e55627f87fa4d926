import { join } from "node:path";
import { digestOf } from "../../core/digest.ts";
import { UsageError } from "../../core/errors.ts";
import { allInOrder } from "../../core/promises.ts";
import { displayPath } from "../../files/display-path.ts";
import { artifactOf, fileIdOf } from "../artifact.ts";
import { joinSources } from "../repository/sources.ts";
import { artifactAt } from "../server/layout.ts";
import type { Session } from "../session.ts";
import type { RealModels } from "./models.ts";

/**
 * Real Maven fetches the parents, BOMs and extensions for its models by itself, and cannot be told of a lock. So a lock
 * that is being made gets the files that it has read, and a build stops if it has read others.
 */
export async function holdToLock({ libraries, modules }: RealModels, session: Session): Promise<void> {
  const { lock, draft, reader, settings } = session;
  if (!draft && !lock?.platform) return;
  const declared = modules.flatMap(({ model }) => [
    ...session.sourcesOf(model),
    ...session.pluginSourcesOf(model),
  ]);
  const sources = joinSources([], declared);
  const checks = libraries.map(async (path) => {
    const named = artifactAt(path.split("/"));
    if (!named) return;
    const artifact = artifactOf(named, named.extension, named.classifier);
    if (draft) return void (await session.tools.file(artifact, sources));
    const bytes = reader.content(join(settings.localRepository, path));
    if (!bytes || lock?.files.get(fileIdOf(artifact))?.digest === digestOf(bytes)) return;
    throw new UsageError(
      `Maven ${session.release} reads this project's POMs itself, and has used a ${fileIdOf(artifact)} that ${displayPath(session.lockFile)} does not pin; give it an exact release in the POM, or run \`bygg lock\``,
    );
  });
  await allInOrder(checks);
}

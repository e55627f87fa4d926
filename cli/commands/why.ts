import { UsageError } from "../../core/errors.ts";
import { allInOrder } from "../../core/promises.ts";
import { suggest } from "../../core/suggest.ts";
import { type Artifact, coordinateOf, gaOf, gavOf } from "../../maven/artifact.ts";
import type { MavenFlags } from "../../maven/command-line/flags.ts";
import { type DependencyPath, pathsTo } from "../../maven/resolver/why.ts";
import { EXIT } from "../exit.ts";
import { withProject } from "../maven/project.ts";
import type { ClientOptions } from "../options.ts";
import { printJson, stderr, stdout } from "../terminal/output.ts";
import { printable } from "../terminal/text.ts";

export async function why(
  wanted: string,
  options: ClientOptions & MavenFlags & { readonly limit: number },
): Promise<number> {
  const parts = wanted.split(":");
  const [group, name] = parts.length === 1 ? ["", wanted] : parts;
  if (!name) throw new UsageError("name the artifact as GROUP:ARTIFACT, or by its artifactId alone");
  const isWanted = ({ groupId, artifactId }: Artifact): boolean =>
    artifactId === name && (!group || groupId === group);

  const resolutions = await withProject(options, ({ session, roots }) =>
    // Real Maven tells nothing of the versions that lost.
    allInOrder(roots.map((root) => session.resolve({ ...root, collected: undefined }))),
  );
  const found = resolutions.flatMap((resolution) => {
    const paths = take(pathsTo(resolution, isWanted), options.limit + 1);
    const isCut = paths.splice(options.limit).length > 0;
    return paths.length === 0 ? [] : { name: resolution.root.name, paths, isCut };
  });

  if (options.json) {
    const listed = ({ chain, chosen, reason }: DependencyPath): object => ({
      path: chain.map(({ artifact }) => coordinateOf(artifact)),
      chosen,
      reason,
    });
    printJson(Object.fromEntries(found.map(({ name, paths }) => [name, paths.map(listed)])));
  } else {
    stdout.write(found.map(({ name, paths }) => describe(name, paths)).join("\n"));
  }
  if (found.some(({ isCut }) => isCut))
    stderr.write(`there are more than ${options.limit} paths; raise --limit to see them\n`);
  if (found.length > 0) return EXIT.ok;
  const known = resolutions.flatMap(({ all }) =>
    all.map(({ artifact }) => (group ? gaOf(artifact) : artifact.artifactId)),
  );
  stderr.write(`${printable(`nothing depends on ${wanted}${suggest(wanted, known)}`)}\n`);
  return EXIT.failed;
}

function take<T>(items: Iterable<T>, most: number): T[] {
  const taken: T[] = [];
  for (const item of items) if (taken.push(item) === most) break;
  return taken;
}

function describe(name: string, paths: readonly DependencyPath[]): string {
  const { bold, dim, green } = stdout.colors;
  const entries = paths.map(({ chain, chosen, reason }) => {
    const steps = printable(chain.map(({ artifact }) => gavOf(artifact)).join(" → "));
    return `  ${steps}\n    ${(chosen ? green : dim)(printable(reason))}\n`;
  });
  return `${bold(printable(name))}\n${entries.join("")}`;
}

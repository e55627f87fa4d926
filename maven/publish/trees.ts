import * as z from "zod/mini";
import { parseJsonFile } from "../../core/json-file.ts";
import { artifactOf, gaOf, gavOf, isSelfContained } from "../artifact.ts";
import { CENTRAL } from "../model/defaults.ts";
import type { Descriptor, Edge } from "../resolver/edge.ts";
import type { Resolved } from "../resolver/resolve.ts";
import { isSnapshot } from "../version.ts";
import type { ConsumerView } from "./consumer-dependencies.ts";

/*
 * The trees file is published beside a consumer POM, and has what a user of the library gets. Each chosen artifact
 * also lists its dependencies that lost a conflict, since one of them counts again if a user excludes the winner.
 */

const FORMAT = 1;
const MAX_BYTES = 32 << 20;

const strings: z.ZodMiniType<readonly string[]> = z.array(z.string());
const traits = z.object({
  provides: z.optional(strings),
  requires: z.optional(z.object({ java: z.optional(z.string()), os: z.optional(strings) })),
});
type LibraryTraits = z.infer<typeof traits>;

const entryFields = z.object({
  /** As declared: `group:artifact:type[:classifier]:version`. */
  coordinate: z.string().check(z.regex(/^([^:]+:){3,4}[^:]+$/, "must be group:artifact:type:version")),
  scope: z.string(),
  /** The scope as declared, if it differs from the resolved one. */
  declaredScope: z.optional(z.string()),
  exclusions: z.optional(strings),
  /** Set if the artifact is excluded, or was chosen through another declaration. */
  omitted: z.optional(z.boolean()),
  /** Set if its POM must be read after all, as that may say something else on another machine or day. */
  reread: z.optional(z.boolean()),
  ...traits.shape,
});
type TreesEntry = z.infer<typeof entryFields> & { readonly dependencies?: readonly TreesEntry[] };

const entry: z.ZodMiniType<TreesEntry> = z.object({
  ...entryFields.shape,
  dependencies: z.optional(z.array(z.lazy(() => entry))),
});
const schema = z.object({
  format: z.literal(FORMAT, "is not one that this bygg knows; upgrade bygg"),
  ...traits.shape,
  dependencies: z.array(entry),
});

export function writeTrees({ seen, edges, describe }: ConsumerView, own: LibraryTraits): string {
  const entriesOf = (declared: readonly Edge[], { children }: Resolved): TreesEntry[] =>
    declared.filter(isFollowed).map((edge) => {
      const { scope, exclusions } = edge;
      const written = {
        coordinate: coordinateOf(edge),
        scope,
        exclusions: exclusions.length > 0 ? exclusions : undefined,
      };
      const chosen = children.find(({ node }) => node.declared === edge);
      if (!chosen) return { ...written, omitted: true };
      const descriptor = describe(chosen.artifact);
      const below = entriesOf(descriptor.edges, chosen);
      return {
        ...written,
        scope: chosen.scope,
        declaredScope: chosen.scope === scope ? undefined : scope,
        reread: !isSettled(chosen, descriptor) || undefined,
        ...traitsOf({ provides: descriptor.supplies, requires: descriptor.requires }),
        dependencies: below.length > 0 ? below : undefined,
      };
    });
  const file = {
    format: FORMAT,
    project: gavOf(seen.artifact),
    ...traitsOf(own),
    dependencies: entriesOf(edges, seen),
  };
  return `${JSON.stringify(file, undefined, 2)}\n`;
}

function isFollowed({ scope, optional }: Edge): boolean {
  return scope !== "test" && scope !== "provided" && !optional;
}

function traitsOf({ provides, requires }: LibraryTraits): LibraryTraits {
  return {
    provides: provides?.length ? provides : undefined,
    requires: (requires?.java ?? requires?.os) ? requires : undefined,
  };
}

function isSettled({ artifact }: Resolved, { edges, repositories, flaw, varies }: Descriptor): boolean {
  const needsSnapshot = edges.some((edge) => isFollowed(edge) && isSnapshot(edge.artifact.version));
  const addsRepository = repositories.some(
    ({ url, releases }) => url !== CENTRAL.url && (needsSnapshot || releases?.enabled !== "false"),
  );
  const isOfThisMachine = varies ?? edges.some(({ systemPath }) => systemPath !== undefined);
  const isPartial = flaw !== undefined || isSelfContained(artifact);
  return !(isSnapshot(artifact.version) || addsRepository || isOfThisMachine || isPartial);
}

function coordinateOf({ artifact }: Edge): string {
  const { type, classifier, version } = artifact;
  return [gaOf(artifact), type, ...(classifier ? [classifier] : []), version].join(":");
}

/** Reads the descriptors of a library and its dependencies from its trees file. `source` names the file. */
export function readTrees(bytes: Uint8Array, source: string): Partial<Descriptor> | { problem: string } {
  if (bytes.length > MAX_BYTES) return { problem: `it is larger than ${MAX_BYTES >> 20} MiB` };
  const checked = parseJsonFile(schema, bytes);
  if ("problem" in checked)
    return { problem: (checked.isSyntax ? `line ${checked.line}: ` : "") + checked.problem };

  const known: Record<string, Descriptor> = {};
  const descriptorOf = ({ dependencies = [], provides, requires }: Partial<TreesEntry>): Descriptor => ({
    edges: dependencies.map(edgeOf),
    repositories: [],
    supplies: provides,
    requires,
  });
  const edgeOf = (one: TreesEntry): Edge => {
    const [groupId = "", artifactId = "", type = "", ...rest] = one.coordinate.split(":");
    const artifact = artifactOf({ groupId, artifactId, version: rest.pop() ?? "" }, type, rest[0]);
    const descriptor = descriptorOf(one);
    if (!one.omitted && !one.reread) known[gavOf(artifact)] = descriptor;
    return { artifact, scope: one.declaredScope ?? one.scope, exclusions: one.exclusions ?? [], at: source };
  };
  const { edges, supplies, requires } = descriptorOf(checked.value);
  return { edges, supplies, requires, known };
}

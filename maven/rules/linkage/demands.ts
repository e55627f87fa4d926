import { type Artifact, gaOf, gavOf, isOnClasspath, keyOf } from "../../artifact.ts";
import { inWrittenRange, isRange } from "../../range.ts";
import type { Edge } from "../../resolver/edge.ts";
import { chainOf, type Resolved, type Root } from "../../resolver/resolve.ts";
import { isScopeOn } from "../../resolver/rules.ts";
import { compareVersions } from "../../version.ts";

/* Compares what a library's POM asks for with what the resolver has chosen. */

export interface Wish {
  readonly artifact: Artifact;
  /** Absent if the library gets what it asks for. */
  readonly denial?: { readonly outcome: string; readonly fix: string; readonly sparesDependents?: boolean };
}

export function isNeededAtRunTime({ scope, optional }: Edge): boolean {
  return !optional && isScopeOn("package", scope || "compile");
}

/** `resolved` has all of the module's dependencies, by their keys. */
export function wishesOf(library: Resolved, resolved: ReadonlyMap<string, Resolved>, root: Root): Wish[] {
  const { descriptor, subgraph } = library.node;
  return descriptor.edges
    .filter((edge) => isNeededAtRunTime(edge) && isOnClasspath(edge.artifact))
    .map((edge) => {
      const node = subgraph.nodes.find(({ declared }) => keyOf(declared.artifact) === keyOf(edge.artifact));
      const { artifact } = node?.relocatedFrom.length ? node.edge : edge;
      const chosen = resolved.get(keyOf(artifact));
      if (!chosen) return { artifact, denial: absenceOf(artifact, library) };
      const { version } = chosen.artifact;
      const fits = isRange(artifact.version)
        ? inWrittenRange(artifact.version, version)
        : artifact.version === version;
      const wish = { artifact: fits ? chosen.artifact : artifact };
      if (chosen.scope === "test") return { ...wish, denial: testScopeOf(chosen) };
      return fits ? wish : { ...wish, denial: lossOf(artifact, chosen, library, root) };
    });
}

function lossOf(wanted: Artifact, winner: Resolved, library: Resolved, root: Root): Wish["denial"] {
  const { artifact, depth } = winner;
  const isManaged =
    depth > 1 &&
    root.managed.some((edge) => keyOf(edge.artifact) === keyOf(artifact) && edge.artifact.version);
  const path = chainOf(winner).slice(0, -1);
  const why = isManaged
    ? "set by the dependency management"
    : depth === 1
      ? "declared by the module"
      : `brought by ${path.map((edge) => gavOf(edge.artifact)).join(" → ")}`;
  const pin =
    depth === 1
      ? `change the version of ${gaOf(wanted)} to ${wanted.version}`
      : `put ${dependencyXml(wanted)} in <dependencyManagement>`;
  const isOlder = !isRange(wanted.version) && compareVersions(wanted.version, artifact.version) < 0;
  return {
    outcome: `${artifact.version} won, ${why}`,
    fix: isOlder
      ? `use a release of ${gaOf(library.artifact)} that is built for ${artifact.version}, or ${pin}`
      : pin,
  };
}

function testScopeOf({ artifact }: Resolved): Wish["denial"] {
  return {
    outcome: "the module gives that the scope test",
    fix: `give ${gaOf(artifact)} the scope runtime or compile`,
    sparesDependents: true,
  };
}

function absenceOf(wanted: Artifact, library: Resolved): Wish["denial"] {
  const forms = [gaOf(wanted), `${wanted.groupId}:*`, `*:${wanted.artifactId}`, "*:*"];
  const add = `add ${dependencyXml(wanted)} to <dependencies>`;
  for (let above: Resolved | undefined = library; above; above = above.parent) {
    const { exclusions, artifact } = above.node.edge;
    const exclusion = forms.find((form) => exclusions.includes(form));
    if (exclusion === undefined) continue;
    const isTheirs = above.parent && above.node.declared.exclusions.includes(exclusion);
    const where = isTheirs ? ` in the POM of ${gavOf((above.parent as Resolved).artifact)}` : "";
    return {
      outcome: `the exclusion ${exclusion} on ${gaOf(artifact)}${where} keeps it out`,
      fix: isTheirs ? add : `remove that exclusion, or ${add}`,
    };
  }
  const omitted = library.node.subgraph.omitted.find(({ edge }) => gaOf(edge.artifact) === gaOf(wanted));
  return omitted
    ? { outcome: `that is ${omitted.reason}`, fix: "change that rule" }
    : { outcome: "that is not on the class path", fix: add };
}

function dependencyXml({ groupId, artifactId, version, classifier }: Artifact): string {
  const fields = Object.entries({ groupId, artifactId, version, classifier }).filter(([, value]) => value);
  return `<dependency>${fields.map(([name, value]) => `<${name}>${value}</${name}>`).join("")}</dependency>`;
}

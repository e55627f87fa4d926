import { allInOrder } from "../../core/promises.ts";
import { openZip } from "../../files/zip.ts";
import { gavOf } from "../artifact.ts";
import type { Model } from "../model/types.ts";
import type { LocalFile } from "../repository/download-cache.ts";
import type { Session } from "../session.ts";
import { childrenOf, textOf } from "../xml/element.ts";
import { parseXml } from "../xml/parse.ts";
import { type ClassOutline, outlineOfClass } from "./class-file.ts";
import type { Extension } from "./extensions.ts";
import { COMPONENTS } from "./jar.ts";
import { Plugins } from "./plugins.ts";

/** Something that an extension offers to Maven's container. */
export interface Component {
  /** The types under which Maven can look it up. */
  readonly roles: readonly string[];
  /** Its name among those of its role. Undefined if its class does not spell that out. */
  readonly hint?: string;
  /** Whether it is a class of the extension's, and not one of Maven's that XML configures. */
  readonly isCode: boolean;
  /** Whether it, or a superclass in the extension, names the method that Maven calls when a build ends. */
  readonly actsAtEnd: boolean;
}

type Entries = ReadonlyMap<string, () => Buffer>;

const INDEXES = ["META-INF/sisu/javax.inject.Named", "META-INF/maven/org.apache.maven.api.di.Inject"];
/** Maven has these itself, and keeps an extension's copies out of its class loader. */
const MAVEN_CORE_GROUPS = /^org\.(apache\.maven(\.resolver)?|(eclipse|sonatype)\.(aether|sisu))$/;

/** The components in an extension's jar and in the jars that it depends on, since Maven scans them all. */
export async function componentsOf(
  { gav, named }: Extension,
  model: Model,
  session: Session,
): Promise<Component[]> {
  const { downloads, tools } = session;
  const plugins = Plugins.of(session);
  const needed = (await plugins.dependenciesOf(gav, named, model)).all.filter(
    ({ scope, artifact }) =>
      /^(compile|runtime)$/.test(scope) &&
      artifact.extension === "jar" &&
      !MAVEN_CORE_GROUPS.test(artifact.groupId),
  );
  const jars: LocalFile[] = await allInOrder([
    plugins.jarOf(gav, named, model),
    ...needed
      .filter(({ artifact }) => !session.poms.members.has(gavOf(artifact)))
      .map(({ artifact, node }) => tools.file(artifact, node.sources)),
  ]);
  return downloads.memoize("components", jars.map(({ digest }) => digest).join(), async () =>
    componentsIn(await Promise.all(jars.map((jar) => openZip(downloads.read(jar)))), gavOf(gav)),
  );
}

/** `name` is for errors. */
function componentsIn(jars: readonly Entries[], name: string): Component[] {
  const outlineOf = (type: string): ClassOutline | undefined => {
    const entry = `${type.replaceAll(".", "/")}.class`;
    const bytes = jars.find((jar) => jar.has(entry))?.get(entry)?.();
    return bytes && outlineOfClass(bytes);
  };
  const rolesOf = (type: string): string[] => {
    const types = new Set([type]);
    for (const one of types) {
      const { supertypes = [], provided } = outlineOf(one) ?? {};
      for (const other of [...supertypes, ...(provided ? [provided] : [])]) types.add(other);
    }
    return [...types];
  };
  const actsAtEnd = (type: string): boolean => rolesOf(type).some((one) => outlineOf(one)?.namesSessionEnd);
  return jars.flatMap((jar): Component[] => {
    const xml = jar.get(COMPONENTS)?.();
    const declared = childrenOf(xml && parseXml(xml, `${name}: ${COMPONENTS}`), "components");
    const indexed = INDEXES.flatMap(
      (index) =>
        jar
          .get(index)?.()
          .toString()
          .match(/^[^\s#]+/gm) ?? [],
    );
    return [
      ...declared.map((component) => ({
        roles: [textOf(component, "role") ?? ""],
        hint: textOf(component, "role-hint") ?? "default",
        isCode: outlineOf(textOf(component, "implementation") ?? "") !== undefined,
        actsAtEnd: actsAtEnd(textOf(component, "implementation") ?? ""),
      })),
      ...indexed.map((type) => ({
        roles: rolesOf(type),
        hint: outlineOf(type)?.named,
        isCode: true,
        actsAtEnd: actsAtEnd(type),
      })),
    ];
  });
}

import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { dirname, join } from "node:path";
import { temporaryFolder } from "../cli.ts";
import { mavenHome } from "./real.ts";
import { gav, pom, xml, type Xml } from "./xml.ts";

export interface ExtensionSource {
  /** Classes of the package `x`, by name. Those with `@Named` go into the jar's index, as Sisu would put them. */
  readonly classes?: Readonly<Record<string, string>>;
  readonly components?: Xml;
  /** Further files of the jar. */
  readonly files?: Readonly<Record<string, string>>;
  readonly pom?: Xml;
}

/** Builds each as `ext:NAME:1` against Maven's own classes. Returns the part of a POM that names their repository. */
export async function publishExtensions(sources: Readonly<Record<string, ExtensionSource>>): Promise<Xml> {
  const [work, repository] = [temporaryFolder(), temporaryFolder()];
  const write = (path: string, text: string): string => {
    fs.mkdirSync(dirname(path), { recursive: true });
    fs.writeFileSync(path, text);
    return path;
  };
  const all = Object.values(sources).flatMap(({ classes = {} }) => Object.entries(classes));
  const files = all.map(([name, text]) =>
    write(join(work, `${name}.java`), `package x; import javax.inject.*; ${text}`),
  );
  execFileSync("javac", ["-proc:none", "-cp", join(await mavenHome(), "lib/*"), "-d", work, ...files]);

  for (const [name, { classes = {}, components, files = {}, pom: parts = [] }] of Object.entries(sources)) {
    const [dir, base] = [join(work, "jars", name), join(repository, `ext/${name}/1/${name}-1`)];
    const named = Object.keys(classes).filter((type) => classes[type]?.includes("@Named"));
    write(join(dir, "META-INF/sisu/javax.inject.Named"), named.map((type) => `x.${type}\n`).join(""));
    if (components)
      write(join(dir, "META-INF/plexus/components.xml"), xml({ "component-set": { components } }));
    for (const [path, text] of Object.entries(files)) write(join(dir, path), text);
    for (const type of Object.keys(classes))
      fs.cpSync(join(work, `x/${type}.class`), join(dir, `x/${type}.class`));
    write(`${base}.pom`, pom(`ext:${name}:1`, parts));
    execFileSync("jar", ["cf", `${base}.jar`, "-C", dir, "."]);
  }
  return { pluginRepositories: { pluginRepository: { id: "extensions", url: `file://${repository}` } } };
}

export function coreExtension(coordinate: string): Record<string, string> {
  return { ".mvn/extensions.xml": xml({ extensions: { extension: gav(coordinate) } }) };
}

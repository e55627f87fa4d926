import type { Element } from "../../../maven/xml/element.ts";
import { parseXml } from "../../../maven/xml/parse.ts";
import { type Files, temporaryFolder } from "../cli.ts";
import { World } from "./random-graphs.ts";
import { Family, linesOf, NOT_COMPARED } from "./random-models.ts";
import { MavenProject, Repository } from "./repository.ts";
import { pom, xml } from "./xml.ts";

const seedsFrom = (first: number, count: number) => Array.from({ length: count }, (_, i) => first + i);
const listing = (modules: string[]) =>
  pom("all:all:1", { packaging: "pom", modules: modules.map((module) => ({ module })) });

/** Random families of POMs. With mix-ins, two POMs in three have one of their own, as random as they are. */
export function families(first: number, count: number, withMixins: boolean): MavenProject {
  const seeds = seedsFrom(first, count);
  const files: Files = { "pom.xml": listing(seeds.map((seed) => `f${seed}`)) };
  for (const seed of seeds) {
    const family = new Family(seed);
    for (const [i, [name, text]] of Object.entries(family.files()).entries()) {
      const isMixed = withMixins && name.endsWith("pom.xml") && (seed + i) % 3 > 0;
      files[name] = isMixed ? text.replace(/<\/project>$/, '<mixin path="mixin.xml"/>$&') : text;
      if (isMixed) files[name.replace("pom.xml", "mixin.xml")] = xml({ project: family.body() });
    }
  }
  const project = new MavenProject(new Repository(), files);
  project.env.FROM_ENV = "set";
  return project;
}

/** Random graphs under random excludes, swaps and provides, but for those that have no solution. */
export async function ruledLibraries(first: number, count: number): Promise<MavenProject> {
  const repository = new Repository(temporaryFolder(), false);
  const project = new MavenProject(repository, {});
  const modules: string[] = [];
  for (const seed of seedsFrom(first, count)) {
    const world = new World(seed, repository);
    world.publish();
    project.write({ [`g${seed}/pom.xml`]: world.library() });
    if ((await project.bygg("deps", "-f", `g${seed}`)).code === 0) modules.push(`g${seed}`);
  }
  project.write({ "pom.xml": listing(modules) });
  return project;
}

/** What builds depend on in effective POMs, a line for each value, by `group:artifact`. */
export function meaningsIn(text: string): Record<string, string[]> {
  const valueOf = ({ children }: Element, name: string) =>
    children.find((child) => child.name === name)?.text;
  const DIVISION = /^\/project\/(parent|modules|properties\/project\.parent|\w+Management=$)/;
  const entries = parseXml(Buffer.from(text), "effective").children.map((project) => [
    `${valueOf(project, "groupId")}:${valueOf(project, "artifactId")}`,
    linesOf(project).filter((line) => !NOT_COMPARED.test(line) && !DIVISION.test(line)),
  ]);
  // The order of managed entries means nothing.
  const isManaged = (line: string) => line.startsWith("/project/dependencyManagement");
  return Object.fromEntries(
    (entries as [string, string[]][]).map(([name, lines]) => [
      name,
      [...lines.filter((line) => !isManaged(line)), ...lines.filter(isManaged).sort()],
    ]),
  );
}

/** A reactor in both formats, with a mix-in, a template, an exclude and a swap. It needs Maven Central. */
export const SHORT_REACTOR: Files = {
  "pom.json": {
    gav: "demo:top:pom:${revision}",
    modules: ["lib", "app"],
    mixins: ["testing.xml"],
    properties: { revision: "1", "maven.compiler.release": 11, "project.build.sourceEncoding": "UTF-8" },
    swaps: { "commons-logging:commons-logging": "org.slf4j:jcl-over-slf4j:1.7.36" },
    packagings: [
      {
        name: "library",
        bindings: [
          { phase: "package", goal: "org.apache.maven.plugins:maven-source-plugin:3.3.1:jar-no-fork" },
        ],
      },
    ],
  },
  "testing.xml":
    '<project><dependencies><dependency gav="junit:junit:4.13.2" scope="test"/></dependencies></project>',
  "lib/pom.xml": `<project artifactId="lib" packaging="library" parent="demo:top:\${revision}">
    <dependencies><dependency gav="org.apache.httpcomponents:httpclient:4.5.14"/></dependencies>
    <exclude gav="commons-codec:commons-codec"/>
  </project>`,
  "lib/src/main/java/Lib.java": "public class Lib { org.slf4j.Logger logger; }",
  "app/pom.json": {
    parent: "demo:top:${revision}",
    artifactId: "app",
    dependencies: ["demo:lib:${project.version}"],
  },
  "app/src/main/java/App.java": "public class App extends Lib { org.apache.commons.codec.Encoder encoder; }",
  "app/src/test/java/AppTest.java":
    "public class AppTest { @org.junit.Test public void works() { new App(); } }",
};

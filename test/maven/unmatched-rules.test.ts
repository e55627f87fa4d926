import { expect, it } from "vitest";
import { config, type Exit } from "../support/cli.ts";
import { app, mixin, needing } from "../support/maven/build-poms.ts";
import { MavenProject, Repository } from "../support/maven/repository.ts";
import { dependencies, pom } from "../support/maven/xml.ts";

const libraries = (): Repository =>
  new Repository()
    .add("t:web:1", dependencies("t:logging:1"))
    .add("t:logging:1")
    .add("t:bridge:1")
    .add("t:rival:1");

function notesOf({ code, stderr }: Exit): string[] {
  expect(code, stderr).toBe(0);
  return stderr.match(/(?<=note: ).* matches no .*/g) ?? [];
}

it("names each rule that matches nothing, its file and the nearest name", async () => {
  const rules = `<mixin path="rules.xml"/><exclude gav="t:web:2"/><swap from="t:webb" to="t:rival:1"/>
    <provides gav="t:loging" by="t:bridge"/><provides gav="t:logging" by="t:brige"/>
    <provides gav="t:absent" by="t:(bridge|rival)"/><exclude gav="t:logging"/>`;
  const p = new MavenProject(libraries(), {
    "pom.xml": app(rules + needing("t:web:1", "t:bridge:1", "t:rival:1")),
    "rules.xml": mixin('<exclude gav="t:loggin"/>'),
  });
  expect(notesOf(await p.bygg("deps")).sort()).toEqual([
    'pom.xml: the exclude "t:web 2" matches no version of a dependency; the nearest is t:web:1',
    'pom.xml: the provides "t:bridge -> t:loging" matches no dependency as its API; did you mean "t:logging"?',
    'pom.xml: the provides "t:brige -> t:logging" matches no dependency as its provider; did you mean "t:bridge"?',
    'pom.xml: the swap "t:webb -> t:rival:1" matches no dependency; did you mean "t:web"?',
    'rules.xml: the exclude "t:loggin" matches no dependency; did you mean "t:logging"?',
  ]);
});

it("reports an inherited rule once, and only if no module matches it", async () => {
  const parent = { parent: { groupId: "t", artifactId: "top", version: 1 } };
  const p = new MavenProject(libraries(), {
    "pom.xml": pom("t:top:1", {
      packaging: "pom",
      modules: [{ module: "a" }, { module: "b" }, { module: "c" }],
      properties: { "bygg.exclude": "t:logging\nt:loging" },
    }),
    "a/pom.xml": pom("t:a:1", parent),
    "b/pom.xml": pom("t:b:1", dependencies("t:web:1")),
    "c/pom.xml": pom("t:c:1", parent, dependencies(["t:b:1", { scope: "test" }])),
  });
  const typo = ['pom.xml: the exclude "t:loging" matches no dependency; did you mean "t:logging"?'];
  for (const args of [["deps"], ["deps", "-pl", "a"], ["validate", "-pl", "a"], ["validate", "-pl", "a"]])
    expect(notesOf(await p.bygg(...args)), args.join(" ")).toEqual(typo);
  for (const args of [["-N"], ["-C", "a"]]) expect(notesOf(await p.bygg("deps", ...args))).toEqual([]);

  p.write({ "b/pom.xml": pom("t:b:1", dependencies("t:unknown:1")) });
  expect(notesOf(await p.bygg("validate", "-pl", "a"))).toEqual([]);
});

it("judges a build file's rules by all its targets", async () => {
  const p = new MavenProject(libraries(), {
    "bygg.config.ts": config(`b.maven({ exclude: ["t:logging", "t:brigde"] });
      b.target("one", { inputs: ["mvn:t:bridge:1"], run: "true" });
      b.target("two", { inputs: ["mvn:t:web:1"], run: "true" });`),
  });
  const typo = ['bygg.config.ts: the exclude "t:brigde" matches no dependency; did you mean "t:bridge"?'];
  for (const args of [["deps"], ["build", "one"], ["build", "one"]])
    expect(notesOf(await p.bygg(...args))).toEqual(typo);
});

import * as fs from "node:fs";
import { describe, expect, it } from "vitest";
import { shorten } from "../../maven/shorten/shorten.ts";
import type { Files } from "../support/cli.ts";
import { GIVEN } from "../support/maven/random-models.ts";
import { MavenProject, Repository } from "../support/maven/repository.ts";
import { families, meaningsIn } from "../support/maven/short-projects.ts";
import { dependencies, managed, pom } from "../support/maven/xml.ts";

const SEED = Number(process.env.BYGG_TEST_SEED ?? 1);

function projectOf(files: Files): MavenProject {
  const repository = new Repository()
    .add("x:web:1", dependencies("x:log:1", "x:old:1", "x:io:1"))
    .add("x:log:1")
    .add("x:bridge:1")
    .add("x:io:1")
    .add("x:check:1")
    .add("x:bom:1", { packaging: "pom" }, managed("x:io:1"));
  return new MavenProject(repository, files);
}

async function printed(p: MavenProject, ...args: string[]): Promise<string> {
  const { code, stdout, stderr } = await p.bygg("pom", ...args);
  expect(code, stderr).toBe(0);
  return stdout;
}

/** x:old is in no repository, so a plain POM that lets it through cannot be resolved. */
const RULED: Files = {
  "pom.json": {
    gav: "demo:top:pom:1",
    modules: ["app"],
    mixins: ["checks.xml"],
    excludes: ["x:old"],
    swaps: { "x:log": "x:bridge:1" },
    properties: { web: "1" },
  },
  "checks.xml": `<project>
    <dependencies><dependency gav="x:check:1" scope="test"/></dependencies>
    <profiles><profile id="ci"><properties><web>2</web><strict>yes</strict></properties></profile></profiles>
  </project>`,
  "app/pom.xml": `<project artifactId="app" parent="demo:top:1">
    <dependencies><dependency gav="x:web:\${web}"/></dependencies>
  </project>`,
};

describe("the plain equivalent", () => {
  it("goes beside the sources, keeps parents, properties and profiles, and has the same classpath", async () => {
    const p = projectOf(RULED);
    const [before, list] = [p.tree("."), await p.list()];
    expect(list).toEqual(["web:1", "bridge:1", "io:1", "check:1 test"]);
    expect(await printed(p, "--write")).toBe("wrote pom.xml\nwrote app/pom.plain.xml\n");
    expect(p.tree(".")).toMatchObject(before);
    expect(p.read("pom.xml")).toContain("<module>app/pom.plain.xml</module>");
    // The mix-in's profile must not come to beat the POM.
    expect(p.read("pom.xml")).toMatch(/<id>ci<\/id>\s*<properties>\s*<strict>yes<\/strict>\s*<\/properties>/);
    expect(p.read("app/pom.plain.xml")).toMatch(/<parent>.*<version>\$\{web\}</s);
    expect(p.read("app/pom.plain.xml")).not.toMatch(/bygg\.|check/);

    p.remove("pom.json");
    expect(await p.list()).toEqual(list);
  });

  it("is what the effective POM has, without a parent that Maven cannot read", async () => {
    const p = projectOf(RULED);
    const text = await printed(p, "-pl", "app");
    expect(text).not.toContain("<parent>");
    p.write({ "alone/pom.xml": text.replace(/<bygg\..*/g, "") });
    expect(await p.list("-f", "alone")).toEqual(["web:1", "bridge:1", "io:1", "check:1 test"]);
  });

  it("replaces no file of the user's, and then writes none", async () => {
    const p = projectOf({ ...RULED, "app/pom.plain.xml": "mine" });
    const before = p.tree(".");
    const { code, stderr } = await p.bygg("pom", "--write");
    expect([code, p.tree(".")]).toEqual([2, before]);
    expect(stderr).toContain("app/pom.plain.xml was not written by bygg");
  });

  it("holds nothing from the settings, even where it must fix a profile", async () => {
    const usual = (id: string) =>
      `<profiles><profile id="${id}"><activation activeByDefault="true"/><properties><${id}>on</${id}></properties></profile></profiles>`;
    const p = projectOf({
      "pom.xml": `<project gav="demo:app:1"><mixin path="m.xml"/>${usual("own")}</project>`,
      "m.xml": `<project>${usual("mixed")}</project>`,
    });
    const { stdout, stderr } = await p.bygg("pom", "--plain");
    expect(stdout).toMatch(/<mixed>on<.*<id>own</s);
    expect(stdout).not.toContain("file://");
    expect(stderr).toContain("these profiles are fixed as they are now, on or off: mixed");
  });

  it("gives random POMs with random mix-ins the same effective model", async () => {
    const p = families(SEED, 8, true);
    const { stdout, stderr } = await p.bygg("pom", "--write", ...GIVEN);
    expect(stdout).toContain("mvn -f pom.plain.xml");
    expect(stderr).not.toContain("another model");
    const plain = meaningsIn(await printed(p, "-f", "pom.plain.xml", "-pl", "!:all", ...GIVEN));
    const traced = await printed(p, "--origin", ...GIVEN);
    expect(meaningsIn(traced)).toMatchObject(plain);
    expect(Object.keys(plain)).toHaveLength(24);
  });
});

it("says where each value came from", async () => {
  const p = projectOf({
    ...RULED,
    "app/pom.xml": `<project artifactId="app" parent="demo:top:1">
      <dependencyManagement><dependencies><dependency gav="x:bom:pom:1" scope="import"/></dependencies></dependencyManagement>
      <dependencies><dependency gav="x:web:\${web}"/><dependency gav="x:io"/></dependencies>
      <name>\${given}</name>
    </project>`,
  });
  const flags = ["--origin", "-pl", "app", "-P", "ci", "-Dgiven=1"];
  const values: { path: string }[] = JSON.parse(await printed(p, ...flags, "--json"))["demo:app"];
  expect(Object.fromEntries(values.map((value) => [value.path, value]))).toMatchObject({
    name: { from: "pom", line: 4, properties: { given: { from: "command line" } } },
    "properties/strict": { from: "mixin", file: "checks.xml", line: 3, profile: "ci" },
    "dependencies/dependency[x:web]/version": {
      value: "1",
      file: "app/pom.xml",
      line: 3,
      properties: { web: { from: "parent", file: "pom.json", coordinates: "demo:top" } },
    },
    "dependencies/dependency[x:io]/version": { from: "import", file: "x:bom:1.pom" },
    "dependencies/dependency[x:io]/scope": { from: "default" },
    "repositories/repository[central]/url": { from: "settings" },
  });
  expect(await printed(p, ...flags)).toContain(
    "<strict>yes</strict> <!-- checks.xml:3, mix-in, profile ci -->",
  );
});

it("prints what is published: a consumer POM, or a plain POM as it is", async () => {
  const plain = `<!-- mine -->\r\n${pom("demo:plain:1")}`;
  const p = projectOf({ ...RULED, "plain/pom.xml": plain });
  expect(await printed(p, "--consumer", "-pl", "app")).toMatch(/published-with-bygg.*<artifactId>bridge</s);
  expect(await printed(p, "--consumer", "-f", "plain")).toBe(plain);
});

describe("--shorten", () => {
  const LONG = `<?xml version="1.0" encoding="ISO-8859-1"?>
<!-- Blåbær -->
<project xmlns="http://maven.apache.org/POM/4.0.0">
\t<modelVersion>4.0.0</modelVersion>
\t<parent><groupId>in</groupId><artifactId>no-repository</artifactId><version>1</version></parent>
\t<artifactId>app</artifactId>
\t<name>Søt &amp; sur</name>
\t<dependencies>
\t\t<dependency>
\t\t\t<groupId>x</groupId>
\t\t\t<artifactId>io</artifactId>
\t\t\t<version>1</version> <!-- 2 is slow -->
\t\t\t<scope>test</scope>
\t\t</dependency>
\t</dependencies>
\t<build><plugins><plugin><artifactId>p</artifactId><configuration>
\t\t<dependency><groupId>x</groupId><artifactId><![CDATA[<y>]]></artifactId></dependency>
\t</configuration></plugin></plugins></build>
</project>
`.replaceAll("\n", "\r\n");
  const SHORT = `<?xml version="1.0" encoding="ISO-8859-1"?>
<!-- Blåbær -->
<project artifactId="app">
\t<parent gav="in:no-repository:1"/>
\t<name>Søt &amp; sur</name>
\t<dependencies>
\t\t<dependency gav="x:io" scope="test">
\t\t\t<version>1</version> <!-- 2 is slow -->
\t\t</dependency>
\t</dependencies>
\t<build><plugins><plugin artifactId="p"><configuration>
\t\t<dependency><groupId>x</groupId><artifactId><![CDATA[<y>]]></artifactId></dependency>
\t</configuration></plugin></plugins></build>
</project>
`.replaceAll("\n", "\r\n");

  it("keeps comments, configuration, line ends, the encoding and the mode", async () => {
    const p = projectOf({ "pom.xml": Buffer.from(LONG, "latin1") });
    fs.chmodSync(p.path("pom.xml"), 0o600);
    expect(await printed(p, "--shorten", "--write")).toBe("shortened pom.xml: 19 lines to 14\n");
    expect(fs.readFileSync(p.path("pom.xml"), "latin1")).toBe(SHORT);
    expect(fs.statSync(p.path("pom.xml")).mode & 0o777).toBe(0o600);

    const wide = (text: string) => Buffer.from(`\uFEFF${text.replace("ISO-8859-1", "UTF-16")}`, "utf16le");
    expect(shorten(wide(LONG), "pom.xml", "xml")).toEqual(wide(SHORT));
    expect(shorten(wide(LONG).swap16(), "pom.xml", "xml")).toEqual(wide(SHORT).swap16());
  });

  it("makes a pom.json, with the comments", async () => {
    const p = projectOf({ "pom.xml": Buffer.from(LONG, "latin1") });
    await printed(p, "--shorten", "--format", "json", "--write");
    expect(Object.keys(p.tree("."))).toEqual(["pom.json"]);
    expect(p.read("pom.json")).toMatch(/^\/\/ Blåbær\n.*"Søt & sur".*\/\/ 2 is slow\n/s);
  });

  it("writes nothing if one POM would change its meaning", async () => {
    const configuration = "<a>1</a><b/><a>2</a>";
    const p = projectOf({
      "pom.xml": pom("demo:top:1", { packaging: "pom", modules: { module: "app" } }),
      "app/pom.xml": pom("demo:app:1", {
        build: { plugins: { plugin: { artifactId: "p", configuration } } },
      }),
    });
    const before = p.tree(".");
    const { code, stderr } = await p.bygg("pom", "--shorten", "--format", "json", "--write");
    expect([code, p.tree(".")]).toEqual([2, before]);
    expect(stderr).toContain(
      "app/pom.xml: its short form would differ at project/build/plugins/plugin/configuration/b",
    );
  });

  it("leaves random POMs the same effective model, in XML and in JSON", async () => {
    const p = families(SEED, 10, false);
    // With --origin it is printed as bygg has it, and not adapted to Maven.
    const model = async () => (await printed(p, "--origin", ...GIVEN)).replace(/\s<!--.*/g, "");
    const [before, sources] = [await model(), p.tree(".")];
    await printed(p, "--shorten", "--write");
    for (const [name, text] of Object.entries(p.tree(".")))
      if (text !== "") expect(text.length, name).toBeLessThan(sources[name]!.length);
    expect(await model()).toBe(before);

    let converted = 0;
    for (const [name, text] of Object.entries(sources).filter(([path]) => path.endsWith(".xml"))) {
      try {
        p.write({ [name.replace(".xml", ".json")]: shorten(Buffer.from(text), name, "json") });
        p.remove(name);
        converted++;
      } catch (error) {
        expect(String(error)).toContain("JSON cannot keep elements of one name apart");
      }
    }
    expect(converted).toBeGreaterThan(5);
    expect(await model()).toBe(before);
  });
});

it("refuses a direct goal that would edit a POM in shorthand", async () => {
  const { code, stderr } = await projectOf(RULED).bygg("versions:set", "-DnewVersion=2");
  expect([code, stderr]).toEqual([2, expect.stringContaining("Maven cannot edit pom.json")]);
});

it("prints no control character of a POM as it is", async () => {
  const p = projectOf({
    "pom.xml": pom("demo:app:1", { description: "CONTROLS" }).replace("CONTROLS", "a\u001b[2Jgone\u009b0m"),
  });
  for (const args of [[], ["--origin"], ["--plain"]])
    expect(await printed(p, ...args)).toContain("&#27;[2Jgone&#155;0m");
});

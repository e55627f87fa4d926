import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { parse } from "jsonc-parser";
import { expect, it } from "vitest";
import { parseBuildPom } from "../../maven/shorthand/read.ts";
import { Project, REPOSITORY } from "../support/cli.ts";
import { app, mixin } from "../support/maven/build-poms.ts";

const require = createRequire(import.meta.url);
/** ESLint brings this validator. */
const Ajv = createRequire(require.resolve("eslint"))("ajv");

/** Every POM and mix-in of the docs and the examples. */
function published(ending: "xml" | "json"): string[] {
  const textsIn = (folder: string, name: RegExp) =>
    fs
      .readdirSync(join(REPOSITORY, folder), { recursive: true, encoding: "utf8" })
      .filter((path) => name.test(path) && !/(target|node_modules)\//.test(path))
      .map((path) => fs.readFileSync(join(REPOSITORY, folder, path), "utf8"));
  const block = new RegExp(
    `\`\`\`\\w+\\n((?:<!--|//) (?:\\S*pom|mixins/\\w+)\\.${ending}\\b.*?)\`\`\``,
    "gs",
  );
  const blocks = textsIn("docs", /\.md$/).flatMap((text) =>
    Array.from(text.matchAll(block), ([, body]) => body!),
  );
  return [...blocks, ...textsIn("examples", new RegExp(`(pom|mixins/[\\w-]+)\\.${ending}$`))];
}

const isRead = (text: string, name: string): boolean => {
  try {
    return Boolean(parseBuildPom(Buffer.from(text), name, "mixin"));
  } catch {
    return false;
  }
};

const VALIDATOR = `import java.io.File; import javax.xml.transform.stream.StreamSource; import javax.xml.validation.*;
public class Check { public static void main(String[] files) throws Exception {
  Schema schema = SchemaFactory.newDefaultInstance().newSchema();
  for (String file : files) {
    try { schema.newValidator().validate(new StreamSource(new File(file))); System.out.println("valid"); }
    catch (org.xml.sax.SAXException e) { System.out.println(e.getMessage()); }
  }
} }`;

/** The validator finds the schema as an editor does, by the file's own attribute. */
function withSchemaLocation(text: string): string {
  const location = text.includes('xmlns="')
    ? 'xsi:schemaLocation="http://maven.apache.org/POM/4.0.0 pom-xmlns.xsd"'
    : 'xsi:noNamespaceSchemaLocation="pom.xsd"';
  return text
    .replace(/\s(xmlns:xsi|xsi:\w+)="[^"]*"/g, "")
    .replace(/<(project|mixin)\b/, `<$1 xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" ${location}`);
}

it("the JDK's validator takes the XML that bygg reads, and refuses typos", async () => {
  const good = [
    ...published("xml"),
    app(
      "<dependencies><dependency>a:b:1</dependency></dependencies>",
      'xmlns="http://maven.apache.org/POM/4.0.0"',
    ),
    mixin(`<requires><java min="17" max="21"/><os family="unix"/></requires><swap>a:b -> c:d</swap>
      <excludes><exclusion pattern="a:.*"/></excludes><provides gav="a:api" by="a:b"/><mixins>a.xml</mixins>
      <dependencies><dependency gav="a:b:1" provides="a:c"><exclude gav="c:d"/></dependency></dependencies>
      <template id="x" extends="jar"><phases package="antrun:run"/><goal>antrun:run</goal></template>
      <profiles><profile id="p"><mixin file="b.xml"/></profile></profiles>`),
  ].map(withSchemaLocation);
  const bad = [
    app("<dependencys/>"),
    app("", 'packging="pom"'),
    app("", 'xmlns="http://maven.apache.org/POM/4.0.0" packging="pom"'),
    app('<dependencies><dependency gav="a:b:1" scop="test"/></dependencies>'),
    app('<dependencies><plugin gav="a:b:1"/></dependencies>'),
    app('<template name="x"><phase name="a" afer="test"/></template>'),
    app('<profiles><profile id="p"><mixin pth="a.xml"/></profile></profiles>'),
    app("<build>text</build>"),
  ].map(withSchemaLocation);
  const all = [...good, ...bad];
  const p = new Project({
    "Check.java": VALIDATOR,
    ...Object.fromEntries(all.map((text, i) => [`${i}.xml`, text])),
  });
  for (const [form, name] of Object.entries({ xml: "pom.xsd", xmlns: "pom-xmlns.xsd" })) {
    p.write({ [name]: (await p.bygg("pom", "--schema", form)).stdout });
    expect(p.read(name)).toBe(fs.readFileSync(require.resolve(`bygg/${name}`), "utf8"));
  }
  const args = ["-XX:TieredStopAtLevel=1", "Check.java", ...all.map((_, i) => `${i}.xml`)];
  const verdicts = execFileSync("java", args, { cwd: p.dir, encoding: "utf8" }).trim().split("\n");
  expect(good.length).toBeGreaterThan(8);
  for (const [i, text] of all.entries()) {
    expect(verdicts[i], text).toMatch(i < good.length ? /^valid$/ : /cvc-complex-type/);
    expect(isRead(text, "pom.xml"), text).toBe(i < good.length);
  }
});

it("shortening keeps the attributes that name the schema", async () => {
  const p = new Project({ "pom.xml": withSchemaLocation(app("<modelVersion>4.0.0</modelVersion>")) });
  expect((await p.bygg("pom", "--shorten")).stdout).toMatch(/xmlns:xsi=.*xsi:noNamespaceSchemaLocation=/);
});

it("Ajv takes the JSON that bygg reads, and refuses typos", async () => {
  const { stdout } = await new Project({}).bygg("pom", "--schema", "json");
  expect(stdout).toBe(fs.readFileSync(require.resolve("bygg/pom.schema.json"), "utf8"));
  const validate = new Ajv().compile(JSON.parse(stdout));
  const good = [
    { $schema: "./pom.schema.json", project: { gav: "a:b:1", "//": "a comment" } },
    { $schema: "./pom.schema.json", dependencyManagement: ["a:b:1"], modules: "a", url: null },
    { dependencies: { "a:b": { scope: "test" }, "a:c": 1.1 }, requires: { java: { min: 17 } } },
    { dependencies: { dependency: [{ gav: "a:b:1", exclusions: ["c:d"] }] }, provides: { "a:b": ["c:d"] } },
    { templates: [{ name: "x", lifecycle: [{ name: "a", after: "test" }], phases: { a: ["antrun:run"] } }] },
    { profiles: [{ id: "p", mixins: ["a.xml", { gav: "a:b:1" }] }], plugins: {} },
  ].map((value) => JSON.stringify(value));
  const bad = [
    { dependencys: [] },
    { project: { gaw: "a:b:1" } },
    { dependencies: [{ gav: "a:b:1", scop: "test" }] },
    { dependencies: { "a:b": { scop: "test" } } },
    { packagings: [{ name: "x", lifecycle: [{ name: "a", afer: "test" }] }] },
    { properties: { a: { b: 1 } } },
    { name: ["a"] },
    { build: "text" },
  ].map((value) => JSON.stringify(value));
  expect(published("json").length).toBeGreaterThan(2);
  for (const text of [...published("json"), ...good, ...bad]) {
    const isGood = !bad.includes(text);
    expect([validate(parse(text)), isRead(text, "pom.json")], text).toEqual([isGood, isGood]);
  }
});

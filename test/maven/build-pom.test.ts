import { describe, expect, it } from "vitest";
import { writeXml } from "../../maven/xml/write.ts";
import { readModel } from "../../maven/model/read.ts";
import { elementOfModel } from "../../maven/model/write.ts";
import { readBuildPom } from "../../maven/shorthand/read.ts";
import {
  app,
  asJson,
  refusalOf,
  spelledOut,
  withAttributes,
  withGroupedConfiguration,
} from "../support/maven/build-poms.ts";
import { plugin, plugins, running } from "../support/maven/builds.ts";
import { Family } from "../support/maven/random-models.ts";
import { Random } from "../support/maven/random.ts";
import { dependencies, excluding, gav, managed, pom, type Xml } from "../support/maven/xml.ts";

/** By the reader of POMs from repositories, which knows no shorthand. */
const asMavenReads = (text: string): string =>
  writeXml(elementOfModel(readModel(Buffer.from(text), { source: "pom.xml", strict: true })));
const long = (...parts: Xml[]): string => asMavenReads(pom("t:app:1", ...parts));
const one = (dependency: string): string => app(`<dependencies>${dependency}</dependencies>`);
const json = (fields: object): object => ({ gav: "t:app:1", ...fields });
const configured = (configuration: Xml): Xml => plugins(plugin("jar:3", { configuration }));

describe("attributes stand for elements", () => {
  const LIB = dependencies("t:lib:2");
  const TEST = dependencies(["t:lib:2", { scope: "test" }]);
  const EXCLUDING = dependencies(["t:lib:2", excluding("a:b", "c:*")]);

  it.each<[string, Xml]>([
    [one('<dependency groupId="t" artifactId="lib" version=" 2 "/>'), LIB],
    [one('<dependency gav="t:lib:2"/>'), LIB],
    [one('<dependency gav="t:lib"><version>2</version></dependency>'), LIB],
    [one("<dependency><gav>t:lib:2</gav></dependency>"), LIB],
    [one("<dependency>t:lib:2</dependency>"), LIB],
    [app("", 'dependencies="t:lib:2 t:x:3, t:y:[1, 2)"'), dependencies("t:lib:2", "t:x:3", "t:y:[1, 2)")],
    [one('<dependency gav="t:lib:2" scope="test"/>'), TEST],
    [one('<dependency gav="t:lib:2:test"/>'), TEST],
    [one('<dependency gav="t:lib:jar:2:test"/>'), TEST],
    [one('<dependency gav="t:lib:${a:b}"/>'), dependencies("t:lib:${a:b}")],
    [
      one('<dependency gav="t:lib:zip:doc:2"/>'),
      dependencies(["t:lib:2", { type: "zip", classifier: "doc" }]),
    ],
    [one('<dependency gav="t:lib:2" exclusions="a:b, c:*"/>'), EXCLUDING],
    [one('<dependency gav="t:lib:2"><exclusion gav="a:b"/><exclusion gav="c:*"/></dependency>'), EXCLUDING],
    [app('<parent gav="t:top:1" relativePath=""/>'), { parent: { ...gav("t:top:1"), relativePath: "" } }],
    [
      app("", 'packaging="pom" modules="a b"'),
      { packaging: "pom", modules: [{ module: "a" }, { module: "b" }] },
    ],
    [app('<properties a.b="1"><c>2</c></properties>'), { properties: { "a.b": 1, c: 2 } }],
    [app('<organisation name="Acme"/>'), { organization: { name: "Acme" } }],
    [
      app(
        '<plugins><plugin gav=":maven-jar-plugin:3"><executions><execution id="e" goals="a b"/></executions></plugin></plugins>',
      ),
      plugins(plugin("jar:3", running({ id: "e", goals: ["a", "b"] }))),
    ],
  ])("%s", (text, parts) => expect(spelledOut(text)).toBe(long(parts)));

  it("but not in a plugin's configuration", () => {
    const configuration = { 'dependency gav="a:b:1" version="2"': { version: 3 }, 'mixin path="x"': "" };
    const text = pom("t:app:1", configured(configuration)).replace("<project", '<project name="n"');
    expect(spelledOut(text)).toBe(long({ name: "n" }, configured(configuration)));
  });

  it("and those that Maven accepts leave a POM Maven's", () => {
    const text = pom("t:app:1", {
      'scm child.scm.url.inherit.append.path="false"': { url: "u" },
      'name lang="en"': "n",
      organisation: { name: "Acme" },
      'properties combine.children="append"': { 'property name="a" value="b"': "" },
      'dependencies note="old"': { 'dependency xmlns=""': gav("t:lib:2") },
    }).replace("<project", '<project xmlns="x" xmlns:xsi="y" xsi:schemaLocation="z"');
    expect(readBuildPom(Buffer.from(text), "pom.xml", "project")).toEqual(
      readModel(Buffer.from(text), { source: "pom.xml", strict: true }),
    );
  });
});

describe("pom.json", () => {
  const LIBS = dependencies("t:lib:2", ["t:x:3", { scope: "test" }]);

  it.each<[object | string, Xml]>([
    [json({ dependencies: ["t:lib:2", { ...gav("t:x:3"), scope: "test" }] }), LIBS],
    [json({ dependencies: { dependency: [{ gav: "t:lib:2" }, "t:x:3:test"] } }), LIBS],
    [json({ dependencies: { "t:lib": "2", "t:x": { version: 3, scope: "test" } } }), LIBS],
    [{ project: json({ $schema: "x", name: null, modelVersion: "4.0.0" }) }, {}],
    [json({ dependencyManagement: ["t:lib:2"] }), managed("t:lib:2")],
    [json({ dependencyManagement: { dependencies: ["t:lib:2"] } }), managed("t:lib:2")],
    [
      '{"gav": "t:app:1", /* as written */ "properties": {"//": "why", "a": 1.10, "b": true,}}',
      { properties: { a: "1.10", b: true } },
    ],
  ])("%j", (content, parts) => expect(spelledOut(content)).toBe(long(parts)));

  it.each<[object, Xml]>([
    [
      { a: { b: 1 }, c: null },
      { a: { b: 1 }, c: "" },
    ],
    [{ includes: ["a", "b"] }, { includes: [{ include: "a" }, { include: "b" }] }],
    [{ args: { arg: ["a", "b"] } }, { args: [{ arg: "a" }, { arg: "b" }] }],
    [{ aliases: { alias: ["a", "b"] } }, { aliases: [{ alias: "a" }, { alias: "b" }] }],
    [{ artifactSet: { includes: ["a"] } }, { artifactSet: { includes: { include: "a" } } }],
    [{ "a[]": [1, 2] }, [{ a: 1 }, { a: 2 }]],
    [
      { target: { echo: [{ "@file": "f", "#text": "a" }, "b"] } },
      { target: [{ 'echo file="f"': "a" }, { echo: "b" }] },
    ],
    [{ args: { "combine.children": "append" } }, { 'args combine.children="append"': "" }],
    [
      { implementation: "a.B", transformers: [{ implementation: "a.B", gav: "c" }] },
      { implementation: "a.B", transformers: { 'transformer implementation="a.B"': { gav: "c" } } },
    ],
  ])("has the configuration %j", (configuration, expected) => {
    const build = { plugins: [{ gav: ":maven-jar-plugin:3", configuration }] };
    expect(spelledOut(json({ build }))).toBe(long(configured(expected)));
  });
});

describe.each([
  ["pom.xml", app("", 'name="Bjørn"')],
  ["pom.json", JSON.stringify(json({ name: "Bjørn" }), null, 2)],
])("a %s as people save it", (name, text) => {
  it.each([
    ["a byte-order mark and CRLF", Buffer.from(`\uFEFF${text.replaceAll("\n", "\r\n")}`)],
    ["Latin-1", Buffer.from(text, "latin1")],
    ["UTF-16", Buffer.from(`\uFEFF${text}`, "utf16le")],
    ["UTF-16, big end first", Buffer.from(`\uFEFF${text}`, "utf16le").swap16()],
  ])("%s", (_, bytes) => expect(spelledOut(bytes, name)).toBe(long({ name: "Bjørn" })));
});

it("a random POM reads the same with elements, with attributes and as JSON", () => {
  let gavs = 0;
  for (let seed = 0; seed < 40; seed++) {
    for (const text of Object.values(new Family(seed).files()).filter(Boolean)) {
      const short = withAttributes(text, new Random(seed));
      gavs += short.split(" gav=").length - 1;
      expect(spelledOut(text), `seed ${seed}`).toBe(asMavenReads(text));
      expect(spelledOut(short), `seed ${seed}`).toBe(asMavenReads(text));
      const grouped = withGroupedConfiguration(text);
      expect(spelledOut(asJson(grouped)), `seed ${seed}`).toBe(asMavenReads(grouped));
    }
  }
  expect(gavs).toBeGreaterThan(200);
});

describe("a wrong build POM is refused with its line", () => {
  it.each([
    [
      one('<dependency gav="t:lib" version="1">\n<version>1</version></dependency>'),
      /pom\.xml:3: <dependency> gives version twice, as the attribute version and as an element; keep one/,
    ],
    [
      one('<dependency gav="t:lib:1" version="1"/>'),
      /:2: .* version twice, in gav and as the attribute version/,
    ],
    [one('<dependency gav="t:lib:1:test" scope="test"/>'), /:2: .* scope twice/],
    [app("<artifactId>app</artifactId>"), /:2: <project> gives artifactId twice, in gav and as an element/],
    [app('<properties a="1"><a>1</a></properties>'), /:2: <properties> gives a twice/],
    [app("<modules/>", 'modules="a"'), /:2: <project> gives modules twice/],
    [
      one('<dependency gav="t:lib" verison="1"/>'),
      /:2: <dependency> has no attribute verison; did you mean "version"/,
    ],
    [one('<dependency groupId="t" artifact="lib"/>'), /:2: .* artifact; did you mean "artifactId"/],
    [one('<dependency gav="lib"/>'), /:2: "lib" is no gav; write groupId:artifactId or /],
    [one('<dependency gav="lib:1.0"/>'), /:2: "lib:1.0" is no gav/],
    [one('<dependency gav="t::1"/>'), /:2: "t::1" is no gav/],
    [one('<dependency gav="t:lib:1.0:tests"/>'), /:2: "t:lib:1.0:tests" is no gav/],
    [
      one('<dependency gav="t:lib:1" exclusions="a:b:1"/>'),
      /:2: "a:b:1" is no gav; write groupId:artifactId$/,
    ],
    [
      app('<dependencies scope="test"/>'),
      /:2: <dependencies> has no attribute scope; put it on a <dependency>/,
    ],
    [app('<name value="n"/>'), /:2: <name> has no attribute value; write its value between/],
    [app('<properties><property name="a" value="b"/></properties>'), /:2: <property> has no attribute name/],
    [app("", 'build="x"'), /:1: build is more than a text, so it cannot be an attribute; write <build>/],
    [app("<plugins/><build><plugins/></build>"), /:1: there are plugins both in the build and beside it/],
    [pom("t:app:1", "\n<plugins/>"), /:6: <plugins> does not belong in <project>; move it into <build>/],
  ])("%s", async (text, message) => expect(await refusalOf({ "pom.xml": text })).toMatch(message));

  it.each<[object | string, RegExp]>([
    [json({ version: "1" }), /pom\.json:3: "project" gives version twice, in gav and by itself; keep one/],
    [
      json({ dependencys: [] }),
      /:3: "dependencys" does not belong in "project"; did you mean "dependencies"/,
    ],
    [json({ name: ["a"] }), /:3: "name" must be a text, not an array/],
    [json({ build: "a" }), /:3: "build" must be an object/],
    [json({ dependencies: { "t:lib:1": "2" } }), /:4: "dependency" gives version twice/],
    [json({ properties: { "a b": 1 } }), /:4: "a b" cannot be a name in a POM/],
    [json({ name: "a\0" }), /:3: "name" holds a character that a POM cannot/],
    ['{"gav": "t:app:1",\n"gav": "t:app:2"}', /:2: "gav" is given twice/],
    ['{"gav": "t:app:1"\n"name": "n"}', /:2: a comma is expected/],
    ["[]", /:1: a POM in JSON is one object/],
    ["\n", /pom\.json: the file is empty/],
  ])("%j", async (content, message) => expect(await refusalOf({ "pom.json": content })).toMatch(message));
});

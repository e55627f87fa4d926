import { describe, expect, it } from "vitest";
import type { ModelEnvironment } from "../../maven/model/model-source.ts";
import { type Requirements, requirementsOf, unmet } from "../../maven/requirements.ts";
import type { Files } from "../support/cli.ts";
import { app, load, mixin, needing, refusalOf } from "../support/maven/build-poms.ts";
import { Repository } from "../support/maven/repository.ts";
import { dependencies } from "../support/maven/xml.ts";

const classpathOf = async (files: Files): Promise<string> => {
  const repository = ["t:api:1", "t:old:1", "t:new:2", "t:bridge:1"]
    .reduce((all, gav) => all.add(gav), new Repository())
    .add("t:lib:1", dependencies("t:api:1", "t:old:1"));
  return (await (await load(files, { repository })).classpath()).join(" ");
};

/** The XML within a POM, or the fields of one in JSON. */
const filesOf = (form: string | object, ...needs: string[]): Files =>
  typeof form === "string"
    ? { "pom.xml": app(form + (needs.length > 0 ? needing(...needs) : "")) }
    : { "pom.json": { gav: "t:app:1", dependencies: needs, ...form } };

describe("a global exclude", () => {
  it.each<[string | object, string]>([
    ['<exclude gav="t:old"/>', "lib:1 api:1"],
    ['<excludes><exclude groupId="t" artifactId="old"/></excludes>', "lib:1 api:1"],
    [
      "<exclusions><exclusion><groupId>t</groupId><artifactId>o*</artifactId></exclusion></exclusions>",
      "lib:1 api:1",
    ],
    ['<exclude match="t:(old|api)"/>', "lib:1"],
    ["<excludes>t:old t:api</excludes>", "lib:1"],
    ["<exclude>t:old:1</exclude><exclude>t:api:2</exclude>", "lib:1 api:1"],
    ['<exclude gav="t:old" versions="[0, 2)"/><exclude gav="t:api" except="1"/>', "lib:1 api:1"],
    [{ excludes: ["t:old", { match: "t:api", except: "[2,)" }] }, "lib:1"],
  ])("%j", async (form, left) => expect(await classpathOf(filesOf(form, "t:lib:1"))).toBe(left));

  it("adds to those of parents, mix-ins and active profiles", async () => {
    const profiles = `<profiles><profile id="on"><activation activeByDefault="true"/><exclude gav="t:new"/></profile>
      <profile id="off"><exclude gav="t:lib"/></profile></profiles>`;
    const files = {
      "pom.xml": '<project gav="t:top:1" packaging="pom" modules="app" excludes="t:old"/>',
      "m.xml": mixin('<exclude gav="t:api"/>'),
      "app/pom.xml": app(profiles + needing("t:lib:1", "t:new:2"), 'parent="t:top:1" mixins="../m.xml"'),
    };
    expect(await classpathOf(files)).toBe("lib:1");
  });
});

it.each<string | object>([
  '<swap from="t:old" to="t:new:2"/>',
  '<swaps><swap gav="t:old" with="t:new:2"/></swaps>',
  "<swap>t:old -> t:new:2</swap>",
  '<swap from="t:old">t:new:2</swap>',
  '<swap><from gav="t:old"/><to groupId="t" artifactId="new" version="${v}"/></swap><properties v="2"/>',
  { swaps: { "t:old": "t:new:2" } },
  { swaps: [{ from: "t:old", to: { gav: "t:new", version: 2 } }] },
])("a swap: %j", async (form) =>
  expect(await classpathOf(filesOf(form, "t:lib:1"))).toBe("lib:1 api:1 new:2"),
);

describe("provides", () => {
  it.each<string | object>([
    '<provides gav="t:api" by="t:bridge"/><provides gav="t:old" by="t:bridge"/>',
    '<provides><provide gav="t:bridge" api="t:api t:old"/></provides>',
    "<provides>t:bridge -> t:api, t:old</provides>",
    { provides: { "t:bridge": ["t:api", "t:old"] } },
  ])("as a rule: %j", async (form) =>
    expect(await classpathOf(filesOf(form, "t:lib:1", "t:bridge:1"))).toBe("lib:1 bridge:1"),
  );

  it.each<string | object>([
    '<dependencies><dependency gav="t:lib:1"/><dependency gav="t:bridge:1" provides="t:api, t:old"/></dependencies>',
    '<dependencies><dependency gav="t:lib:1"/><dependency gav="t:bridge:1"><provides gav="t:api"/><provides>t:old</provides></dependency></dependencies>',
    { dependencies: ["t:lib:1", { gav: "t:bridge:1", provides: ["t:api", "t:old"] }] },
  ])("on a dependency: %j", async (form) => expect(await classpathOf(filesOf(form))).toBe("lib:1 bridge:1"));

  it("of a module holds for those that heed it, and not for its children", async () => {
    const files = (top: string): Files => ({
      "pom.xml": `<project gav="t:top:1" packaging="pom" modules="own app">${top}</project>`,
      "own/pom.xml": '<project parent="t:top:1" artifactId="own" provides="t:api"/>',
      "app/pom.xml": app(needing("t:lib:1", "t:own:1"), 'parent="t:top:1"'),
    });
    expect(await classpathOf(files(""))).toBe("lib:1 api:1 old:1 own:1");
    expect(await classpathOf(files("<provides/>"))).toBe("lib:1 old:1 own:1");
    expect(await classpathOf(files("<provides>t:old</provides>"))).toBe("lib:1 old:1 own:1");
  });
});

describe("platform requirements", () => {
  it.each<[string | object, Requirements]>([
    ['<requires java="17" os="linux, Mac OS X"/>', { java: "17", os: ["linux", "macos"] }],
    ['<requires java=">=1.8"/>', { java: "8" }],
    [
      "<requirements><java>[11,17]</java><os>linux</os><os>windows</os></requirements>",
      { java: "[11,17]", os: ["linux", "windows"] },
    ],
    ['<requires><java version="17+"/><os family="windows"/></requires>', { java: "17", os: ["windows"] }],
    [
      '<platform><java min="11" max="21"/><os><name>linux</name></os></platform>',
      { java: "[11,21]", os: ["linux"] },
    ],
    [
      { requires: { java: 21, os: ["unix", "!aix", "!solaris"] } },
      { java: "21", os: ["linux", "macos", "freebsd"] },
    ],
    [{ requires: { java: { max: 17 }, os: { family: "mac" } } }, { java: "(,17]", os: ["macos"] }],
    [
      '<requires java="17" os="unix"/><mixin><project><requires java="[11,21]" os="linux windows"/></project></mixin>',
      { java: "[17,21]", os: ["linux"] },
    ],
  ])("%j", async (form, expected) =>
    expect(requirementsOf((await load(filesOf(form))).model)).toEqual(expected),
  );

  it.each<[Requirements, string, string | undefined]>([
    [{ java: "17" }, "17.0.1", undefined],
    [{ java: "[11,17]" }, "17.0.15", undefined],
    [{ java: "8" }, "1.8.0_402", undefined],
    [{ java: "21" }, "17.0.1", "needs Java 21 or later, and this build has 17"],
    [{ java: "[11,17)" }, "17.0.1", "needs Java [11,17), and this build has 17"],
    [{ os: ["linux", "macos"] }, "17", undefined],
    [{ os: ["windows"] }, "17", "needs windows, and this build runs on Linux"],
  ])("%j on Linux with Java %s", (requirements, version, lack) => {
    const system = (name: string): string => (name === "os.name" ? "Linux" : version);
    const facts: ModelEnvironment = { system, user: () => undefined, exists: () => false };
    expect(unmet(requirements, facts)).toBe(lack);
  });
});

it.each([
  ["<exclude/>", /:2: an exclude needs either gav="group:artifact" or match="PATTERN"/],
  ['<exclude match="t:("/>', /:2: "t:\(" is not a pattern; write one group:artifact/],
  ["<exclude>t:a t:b</exclude>", /:2: an exclude holds one pattern/],
  ['<exclude match="t:a 1" version="2"/>', /:2: the exclude gives its versions twice/],
  ['<swap from="t:old"/>', /:2: a swap needs one from="group:artifact" and one to=/],
  ['<swap to="t:x">t:old -> t:new</swap>', /:2: a swap needs one from/],
  ['<swap from="t:old" to="new"/>', /:2: a swap needs one from/],
  ["<provides>api</provides>", /:2: name what is provided as group:artifact/],
  ['<provides by="t:bridge"/>', /:2: name what is provided as group:artifact/],
  ['<provides by="t:a">t:b -> t:api</provides>', /:2: the provider is named twice/],
  ['<requires java="new"/>', /:2: "new" is no Java version; write the lowest/],
  ['<requires os="linus"/>', /:2: there is no system "linus"; did you mean "linux"/],
  ['<requires arch="arm"/>', /:2: <requires> has no attribute arch/],
  ['<requires java="17"><java>17</java></requires>', /:2: <requires> gives java twice/],
])("%s is refused with its line", async (form, message) =>
  expect(await refusalOf(filesOf(form))).toMatch(message),
);

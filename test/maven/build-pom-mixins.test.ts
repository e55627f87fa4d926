import { describe, expect, it } from "vitest";
import { textOf } from "../../maven/xml/element.ts";
import type { Model } from "../../maven/model/types.ts";
import type { Files } from "../support/cli.ts";
import { app, load, mixin, needing, refusalOf } from "../support/maven/build-poms.ts";
import { pathOf, Repository } from "../support/maven/repository.ts";
import { dependencies, IMPORT, managed } from "../support/maven/xml.ts";

const POM = { packaging: "pom" };
const declared = ({ dependencies: all = [] }: Model): string[] =>
  all.map(({ artifactId, version }) => `${artifactId}:${version}`);
const setting = (names: string, value: string): string =>
  `<properties ${[...names].map((name) => `${name}="${value}"`).join(" ")}/>`;
const pluginOf = ({ build }: Model, name: string) =>
  build?.plugins?.find(({ artifactId }) => artifactId === name);

describe("mix-ins", () => {
  it("lie between the parent and the POM, a later over an earlier", async () => {
    const { model } = await load({
      "pom.xml": `<project gav="t:top:1" packaging="pom" modules="app" mixins="under.xml">${setting("abcde", "parent")}${needing("t:p:1")}</project>`,
      "under.xml": mixin(setting("abcdef", "under")),
      "app/pom.xml": app(
        setting("a", "own") + needing("t:o:1"),
        'parent="t:top:1" mixins="first.xml, ../second.json"',
      ),
      "app/first.xml": mixin(
        `<mixin path="deep/inner.xml"/>${setting("abc", "first")}${needing("t:f:1", "t:s:1", "t:o:2")}`,
      ),
      "app/deep/inner.xml": mixin(setting("abcd", "inner")),
      "second.json": { properties: { a: "second", b: "second" }, dependencies: ["t:s:2"] },
    });
    expect(model.properties).toEqual({
      a: "own",
      b: "second",
      c: "first",
      d: "inner",
      e: "parent",
      f: "under",
    });
    expect(declared(model)).toEqual(["o:1", "s:2", "f:1", "p:1"]);
  });

  it("with coordinates keep to themselves what describes them, and their version", async () => {
    const described = (name: string) =>
      `<licenses><license name="${name}"/></licenses><distributionManagement><repository id="${name}" url="file:///${name}"/></distributionManagement>`;
    const bom = `<project gav="other:bom:pom:7" url="https://other.example">${described("theirs")}
      <properties own="\${project.version}"/>
      <dependencies><dependency gav="\${project.groupId}:a:\${project.version}"/><dependency gav="other:b:\${own}"/></dependencies></project>`;
    const { model } = await load(
      { "pom.xml": app("", 'mixins="ours.xml, other:bom:7"'), "ours.xml": mixin(described("ours")) },
      { repository: new Repository().put(pathOf("other:bom:7", ".pom"), bom) },
    );
    expect(model).toMatchObject({
      licenses: [{ name: "ours" }],
      distributionManagement: { repository: { id: "ours" } },
    });
    expect([model.url, model.dependencies?.[0]?.groupId, ...declared(model)]).toEqual([
      undefined,
      "other",
      "a:7",
      "b:7",
    ]);
  });

  it("may have plugins and a managed dependency's scope in short, also in a profile", async () => {
    const profile = `<profiles><profile id="on"><plugins><plugin gav="t:tool:1"/></plugins></profile></profiles>`;
    const management = `<dependencyManagement>${needing("t:lib:2")}</dependencyManagement>`;
    const { model } = await load(
      { "pom.xml": app(management, 'mixins="m.xml"'), "m.xml": mixin(profile + needing("t:lib:test")) },
      { profiles: ["on"] },
    );
    expect([pluginOf(model, "tool")?.version, model.dependencies]).toMatchObject([
      "1",
      [{ version: "2", scope: "test" }],
    ]);
  });

  it("count once, where they come first", async () => {
    const { model } = await load({
      "pom.xml": app("", 'mixins="a.xml, b.xml"'),
      "a.xml": mixin(`<mixin>base.xml</mixin>${setting("x", "a")}`),
      "b.xml": mixin("<mixin>base.xml</mixin>"),
      "base.xml": mixin(setting("xy", "base")),
    });
    expect(model.properties).toEqual({ x: "a", y: "base" });
  });

  it("bring management, plugins and profiles, but no identity", async () => {
    const jar = (configuration: string, more = ""): string =>
      `<plugins><plugin artifactId="maven-jar-plugin" ${more}><configuration>${configuration}</configuration></plugin></plugins>`;
    const files = {
      "pom.xml": app(`<mixin path="m"/>${needing("t:lib")}<build>${jar("<a>own</a>")}</build>`),
      "m/pom.xml": `<project gav="x:y:9" packaging="pom" name="Mix-in" modules="none">
        <dependencyManagement>${needing("t:lib:${project.version}")}</dependencyManagement>
        ${jar("<a>mixed</a><b>mixed</b>", 'version="7"')}
        <profiles><profile id="more">${needing("t:more:1")}</profile></profiles></project>`,
    };
    const { model, notices } = await load(files, { profiles: ["more"] });
    expect(model).toMatchObject({ groupId: "t", version: "1", packaging: "jar", name: undefined });
    expect(declared(model)).toEqual(["lib:9", "more:1"]);
    const { version, configuration } = pluginOf(model, "maven-jar-plugin")!;
    expect([version, textOf(configuration, "a"), textOf(configuration, "b")]).toEqual(["7", "own", "mixed"]);
    expect(notices).toEqual([]);
  });

  it("come from a repository, as any POM or as they were written", async () => {
    const repository = new Repository(undefined, false)
      .add("t:bom:1", POM, managed("t:lib:5"))
      .add("t:plain:2", POM, { odd: "" }, managed(["t:bom:1", IMPORT]), dependencies("t:lib"))
      .put(pathOf("t:short:1", ".pom"), mixin(`<mixin gav="t:plain:\${v}"/>${needing("t:x:1")}`));
    const { model } = await load(
      { "pom.xml": app('<mixin gav="t:short:1"/><properties v="2"/>') },
      { repository },
    );
    expect(declared(model)).toEqual(["x:1", "lib:5"]);
  });

  it("may be a module, which is built first and is found from a sibling's folder", async () => {
    const files = {
      "pom.xml": '<project gav="t:top:1" packaging="pom" modules="app shared"/>',
      "app/pom.json": { parent: "t:top:1", artifactId: "app", mixins: ["t:shared"] },
      "shared/pom.xml": `<project parent="t:top:1" artifactId="shared" packaging="pom">${needing("t:lib:1")}</project>`,
    };
    const { model, models } = await load(files);
    expect(models.map(({ artifactId }) => artifactId)).toEqual(["top", "shared", "app"]);
    expect(declared(model)).toEqual(["lib:1"]);
    expect(declared((await load(files, { start: "app" })).model)).toEqual(["lib:1"]);
  });

  it.each<[Files, RegExp]>([
    [{}, /pom\.xml:2: there is no mix-in at .*m\.xml; create it, or correct the path/],
    [
      { "m.xml": mixin("<mixin>n.xml</mixin>"), "n.xml": mixin("<mixin>m.xml</mixin>") },
      /n\.xml:2: the mix-ins form a cycle: .*m\.xml → .*n\.xml → .*m\.xml/,
    ],
    [{ "m.xml": mixin("<mixin>pom.xml</mixin>") }, /m\.xml:2: the mix-ins form a cycle/],
    [{ "m.xml": mixin("<mixin/>") }, /m\.xml:2: the mix-in names nothing/],
    [
      { "m.xml": mixin('<mixin gav="t:x:${v}"/>') },
      /m\.xml:2: the mix-in uses \$\{v\}, which is not defined/,
    ],
    [{ "m.xml": mixin("<dependencys/>") }, /m\.xml:2: <dependencys> does not belong in <mixin>/],
    [{ "m.xml": mixin(needing("t:lib")) }, /m\.xml:2: the dependency t:lib:jar has no <version>/],
    [{ "m.xml": "<dependencies/>" }, /m\.xml:1: a POM starts with <project>/],
  ])("are refused: %j", async (files, message) =>
    expect(await refusalOf({ "pom.xml": app('<mixin path="m.xml"/>'), ...files })).toMatch(message),
  );
});

describe("a packaging template", () => {
  const declaring = (body: string, attributes = ""): string =>
    `<packagings><packaging name="fat" ${attributes}>${body}</packaging></packagings>`;
  const bound = (model: Model, name = "maven-shade-plugin"): string[] => {
    const { version, executions = [] } = pluginOf(model, name) ?? {};
    return executions.map(({ id, phase, goals }) => `${version} ${id} ${phase} ${goals}`);
  };
  const SHADE = "org.apache.maven.plugins:maven-shade-plugin:3.6";
  const EXECUTION = '<executions><execution id="fat-shade" phase="package" goal="shade"/></executions>';

  it.each([
    `<bind phase="package" goal="${SHADE}:shade"/>`,
    '<bind phase="package" goal="shade:3.6:shade"/>',
    `<bind phase="package" plugin="${SHADE}" goal="shade"/>`,
    `<bindings><binding phase="package" gav="${SHADE}"><goals><goal>shade</goal></goals></binding></bindings>`,
    `<goal phase="package">${SHADE}:shade</goal>`,
    `<phases><package>${SHADE}:shade</package></phases>`,
    `<plugin gav="${SHADE}">${EXECUTION}</plugin>`,
    `<build><plugins><plugin gav="${SHADE}">${EXECUTION}</plugin></plugins></build>`,
  ])("adds a goal to those of its base: %s", async (body) => {
    const { model } = await load({ "pom.xml": app(declaring(body), 'packaging="fat"') });
    expect(model.packaging).toBe("jar");
    expect(bound(model)).toEqual(["3.6 fat-shade package shade"]);
    expect(bound(model, "maven-jar-plugin")).toHaveLength(1);
  });

  it("reaches only the modules that choose it, through its bases", async () => {
    const packagings = [
      {
        name: "fat",
        base: "war",
        phases: { package: ["shade:3.6:shade"] },
        properties: { a: "fat", b: "fat" },
      },
      { name: "fatter", base: "fat", dependencies: ["t:lib:1"], properties: { a: "fatter", c: "fatter" } },
    ];
    const { model, models } = await load({
      "pom.json": { gav: "t:top:1", packaging: "pom", modules: ["plain", "app"], packagings },
      "plain/pom.xml": '<project parent="t:top:1" artifactId="plain"/>',
      "app/pom.xml": app('<properties c="own"/>', 'parent="t:top:1" packaging="fatter"'),
    });
    expect(model).toMatchObject({ packaging: "war", properties: { a: "fatter", b: "fat", c: "own" } });
    expect(declared(model)).toEqual(["lib:1"]);
    expect(models.map((one) => bound(one).length)).toEqual([0, 0, 1]);
  });

  it("gives way to the module's own execution of that id", async () => {
    const own =
      '<plugins><plugin artifactId="maven-shade-plugin"><executions><execution id="fat-shade" phase="none"/></executions></plugin></plugins>';
    const { model } = await load({
      "pom.xml": app(declaring('<bind phase="package" goal="shade:3.6:shade"/>') + own, 'packaging="fat"'),
    });
    expect(bound(model)).toEqual(["3.6 fat-shade none shade"]);
  });

  it.each([
    ["<packagings><packaging/></packagings>", /:2: the packaging has no name/],
    [
      '<packagings><packaging name="war"/></packagings>',
      /:2: Maven has a packaging "war"; choose another name/,
    ],
    [declaring("", 'base="fat"'), /:2: the packagings form a cycle: fat → fat/],
    [declaring("") + declaring(""), /:2: there are two packagings with the id "fat"/],
    [
      declaring('<bind phase="pakage" goal="a:b"/>'),
      /:2: there is no phase "pakage"; did you mean "package"/,
    ],
    [declaring('<bind goal="shade"/>'), /:2: name the goal and its plugin once/],
    [declaring(`<bind plugin="${SHADE}"/>`), /:2: name the goal and its plugin once/],
    [declaring(`<bind goal="${SHADE}:shade" version="1"/>`), /:2: the version is given twice/],
  ])("is refused: %s", async (body, message) =>
    expect(await refusalOf({ "pom.xml": app(body, 'packaging="fat"') })).toMatch(message),
  );
});

import { describe, expect, it } from "vitest";
import { config } from "../support/cli.ts";
import { MavenProject, Repository } from "../support/maven/repository.ts";
import { dependencies, excluding, managed, pom } from "../support/maven/xml.ts";

function world(): Repository {
  return new Repository()
    .add("log:commons:1", dependencies("log:helper:1"))
    .add("log:helper:1")
    .add("log:bridge:1")
    .add("log:bridge:2")
    .add("log:other-bridge:1")
    .add("log:honest:1", { properties: { "bygg.supplies": "log:commons" } })
    .add("spring:spring-core:2.5", dependencies("log:commons:1"))
    .add("spring:spring-core:3.0.3", dependencies("log:commons:1"))
    .add("spring:spring-aop:2.5")
    .add("t:old:1", dependencies("spring:spring-core:2.5", "spring:spring-aop:2.5"))
    .add("t:new:1", dependencies("spring:spring-core:3.0.3"))
    .add("t:far:1", dependencies("log:other-bridge:1"));
}

describe("each rule gives the same in a POM and in a build file", () => {
  it.each([
    ["none", {}, {}, ["t:old:1", "log:honest:1"], undefined],
    ["exclude", { exclude: "log:*" }, { exclude: ["log:*"] }, ["t:new:1"], ["new:1", "spring-core:3.0.3"]],
    [
      "exclude with an exception",
      { exclude: "\nspring:spring.* except 3.0.3\nlog:helper\n" },
      { exclude: [{ match: "spring:spring.*", except: "3.0.3" }, "log:helper"] },
      ["t:old:1", "t:new:1"],
      ["old:1", "new:1", "spring-core:3.0.3", "commons:1"],
    ],
    [
      "exclude with a range",
      { exclude: "spring [3,)" },
      { exclude: [{ match: "spring", versions: "[3,)" }] },
      ["spring:spring-core:[2,)"],
      ["spring-core:2.5", "commons:1", "helper:1"],
    ],
    [
      "swap",
      { swap: "log:commons -> log:bridge:2" },
      { swap: { "log:commons": "log:bridge:2" } },
      ["t:new:1"],
      ["new:1", "spring-core:3.0.3", "bridge:2"],
    ],
    [
      "provides",
      { provides: "log:.*bridge -> log:commons" },
      { provides: { "log:.*bridge": "log:commons" } },
      ["t:far:1", "t:new:1", "log:bridge:1"],
      ["far:1", "new:1", "spring-core:3.0.3", "bridge:1"],
    ],
    [
      "provides, with no provider there",
      { provides: "log:bridge -> log:commons" },
      { provides: { "log:bridge": "log:commons" } },
      ["log:commons:1"],
      ["commons:1", "helper:1"],
    ],
    [
      "provides, by a provider that only the API brings",
      { provides: "log:helper -> log:commons" },
      { provides: { "log:helper": "log:commons" } },
      ["log:commons:1"],
      ["commons:1", "helper:1"],
    ],
    ["an artifact's own word", { provides: "" }, {}, ["log:commons:1", "log:honest:1"], ["honest:1"]],
  ])("%s", async (_, properties, options, wanted, expected) => {
    const prefixed = Object.fromEntries(
      Object.entries(properties).map(([name, value]) => [`bygg.${name}`, value as string]),
    );
    const p = new MavenProject(world(), {
      "pom.xml": pom("t:app:1", { properties: prefixed }, dependencies(...wanted)),
      "typed/bygg.config.ts": config(
        `b.maven(${JSON.stringify(options)}); b.target("app", { inputs: [{ maven: ${JSON.stringify(wanted)} }] });`,
      ),
    });
    // Unless it opts in, a POM does not heed even an artifact's own word.
    expect(await p.list()).toEqual(
      expected ?? ["old:1", "spring-core:2.5", "commons:1", "helper:1", "spring-aop:2.5", "honest:1"],
    );
    expect(await p.list("-C", "typed")).toEqual(
      expected ?? ["old:1", "spring-core:2.5", "spring-aop:2.5", "honest:1"],
    );
  });
});

it("a provider takes over the classpaths of what it drops", async () => {
  const properties = { "bygg.provides": "log:bridge -> log:commons" };
  const p = new MavenProject(world(), {
    "pom.xml": pom(
      "t:app:1",
      { properties },
      dependencies("log:commons:1", ["log:bridge:1", { scope: "test" }]),
    ),
  });
  expect(await p.list()).toEqual(["bridge:1"]);
});

it("one catalog serves a build file and a POM, with classpath flags for scopes", async () => {
  const p = new MavenProject(world(), {
    "libs.json": { core: "spring:spring-core:3.0.3", old: "t:old:1", bridge: "log:bridge:2", far: "t:far:1" },
    "pom.xml": pom(
      "t:app:1",
      {
        properties: {
          "bygg.catalog": "libs.json",
          "bygg.classpath": "log:bridge package test; t:far main",
          "bygg.exclude": "log:commons",
        },
      },
      dependencies("t:old", "log:bridge", "t:far"),
    ),
    "typed/bygg.config.ts": config(
      `b.maven({ catalog: libs }); b.maven({ exclude: ["log:commons"] });
       b.target("app", { inputs: [{ maven: ["old", [libs.bridge, "package", "test"], ["t:far", "main"]] }] });`,
      'import libs from "../libs.json";',
    ),
  });
  const expected = [
    "old:1",
    "spring-core:3.0.3",
    "spring-aop:2.5",
    "bridge:2 runtime",
    "far:1 provided",
    "other-bridge:1 provided",
  ];
  expect(await p.list()).toEqual(expected);
  expect(await p.list("-C", "typed")).toEqual(expected);
});

it.each(["pom.xml", "bygg.json"])(
  "a bound repository is asked for its artifacts alone, and alone for them: %s",
  async (file) => {
    const [central, company] = await Promise.all([
      world().add("acme:core:1").serve(),
      new Repository().add("acme:core:1", dependencies("log:bridge:1")).serve(),
    ]);
    const repository = { id: "company", url: company.url };
    const content = {
      "pom.xml": pom(
        "t:app:1",
        { repositories: { repository }, properties: { "bygg.repository.company": "acme:*" } },
        dependencies("acme:core:1"),
      ),
      "bygg.json": {
        maven: { repositories: [{ ...repository, only: ["acme:*"] }] },
        targets: { app: { inputs: ["mvn:acme:core:1"] } },
      },
    }[file]!;
    expect(await new MavenProject(central, { [file]: content }).list()).toEqual(["core:1", "bridge:1"]);
    expect([company.asked(), central.asked()]).toEqual([
      ["acme/core/1/core-1.pom"],
      ["log/bridge/1/bridge-1.pom"],
    ]);
  },
);

it.each([
  [{ "bygg.swap": "a:b c:d" }, 2, 'bygg.swap has the line "a:b c:d"'],
  [{ "bygg.exclude": "a:(" }, 2, "not a regular expression"],
  [{ "bygg.exclude": "a:b:1" }, 2, '"a:b:1", which is not a regular expression'],
  [{ "bygg.exclude.more": "a:b c:d" }, 2, '"c:d", which is no version'],
  [{ "bygg.catalog": "gone.json" }, 2, "does not exist"],
  [{ "bygg.excludes": "a:b" }, 0, 'did you mean "bygg.exclude"'],
])("a wrong opt-in is explained: %j", async (properties, code, message) => {
  const exit = await new MavenProject(world(), { "pom.xml": pom("t:app:1", { properties }) }).bygg("deps");
  expect(exit).toMatchObject({ code, stderr: expect.stringContaining(message) });
});

it("a misspelt opt-in after -D is noted once, and a right one not at all", async () => {
  const project = new MavenProject(world(), {
    "pom.xml": pom("t:top:1", { packaging: "pom", modules: { module: "a" } }),
    "a/pom.xml": pom("t:a:1"),
  });
  const { code, stderr } = await project.bygg("deps", "-Dbygg.shard=2", "-Dbygg.timeout=5");
  expect(code).toBe(0);
  expect(stderr.match(/the property .* has no effect.*/g)).toEqual([
    'the property bygg.shard has no effect; did you mean "bygg.shards"?',
  ]);
});

describe("bygg why", () => {
  const project = () => {
    const repository = world()
      .add("t:shy:1", dependencies(["spring:spring-core:2.5", { optional: true }]))
      .add("t:deep:1", dependencies("t:new:1"))
      .add("t:picky:1", dependencies("spring:spring-core:2.5"));
    const wanted = dependencies("t:deep:1", "t:old:1", "t:shy:1", ["t:picky:1", excluding("spring:*")]);
    return new MavenProject(repository, { "pom.xml": pom("t:app:1", managed("log:commons:1"), wanted) });
  };

  it("shows every path with its fate", async () => {
    expect((await project().bygg("why", "spring:spring-core")).stdout).toBe(`t:app
  t:old:1 → spring:spring-core:2.5
    chosen, with the scope compile
  t:deep:1 → t:new:1 → spring:spring-core:3.0.3
    lost to 2.5, which is nearer (depth 2 against 3)
  t:shy:1 → spring:spring-core:2.5
    an optional dependency is not passed on
  t:picky:1 → spring:spring-core:2.5
    excluded on this path by the exclusion spring:*
`);
  });

  it("shows those through a loser, as JSON too, and suggests a name", async () => {
    const p = project();
    expect(JSON.parse((await p.bygg("why", "commons", "--json")).stdout)["t:app"]).toEqual([
      {
        path: ["t:old:jar:1", "spring:spring-core:jar:2.5", "log:commons:jar:1"],
        chosen: true,
        reason: "chosen, with the scope compile",
      },
      {
        path: expect.arrayContaining(["t:new:jar:1"]),
        chosen: false,
        reason: expect.stringMatching(
          /^not used, .* through spring:spring-core:3.0.3, which is not used: lost/,
        ),
      },
    ]);
    expect((await p.bygg("why", "log:commons", "-Dbygg.exclude=log")).stdout).toContain(
      'excluded by the rule "log"',
    );
    expect(await p.bygg("why", "log:comons")).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('did you mean "log:commons"'),
    });
  });
});

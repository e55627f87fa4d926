import * as fs from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { temporaryFolder } from "../support/cli.ts";
import { childPom, parentPom, plugin, plugins, Reactor, running } from "../support/maven/builds.ts";
import { dependencies, xml } from "../support/maven/xml.ts";

const FILTERED = { build: { resources: { resource: { directory: "src/main/resources", filtering: true } } } };
const MARKED = {
  id: "marked",
  activation: { file: { exists: "${basedir}/marker" } },
  properties: { word: "marked" },
};
const constant = (name: string, text: string) =>
  `public class ${name} { public static final String TEXT = "${text}"; }`;
const appPom = (...parts: object[]) =>
  childPom("app", dependencies("demo:lib:1"), FILTERED, { profiles: { profile: MARKED } }, ...(parts as []));

function newReactor(): Reactor {
  const project = new Reactor({
    "pom.xml": parentPom(["lib", "app"], { word: "plain" }),
    "lib/pom.xml": childPom("lib"),
    "lib/src/main/java/Lib.java": constant("Lib", "first"),
    "app/pom.xml": appPom(),
    "app/src/main/java/App.java": "public class App { String text = Lib.TEXT; }",
    "app/src/main/resources/said.txt": "${word} ${env.MOOD}",
  });
  project.env = { MOOD: "calm", HOME: temporaryFolder() };
  return project;
}

function filesBelow(project: Reactor, pattern: RegExp): string[] {
  const dir = join(project.user.home, "v1");
  return ["shortcuts", "checkouts", "bytecode"]
    .filter((name) => fs.existsSync(join(dir, name)))
    .flatMap((name) =>
      fs
        .readdirSync(join(dir, name), { recursive: true, encoding: "utf8" })
        .map((path) => join(dir, name, path)),
    )
    .filter((path) => pattern.test(path) && fs.statSync(path).isFile());
}

/** These files are replaced whenever they are made anew. */
const versions = (project: Reactor, pattern: RegExp) =>
  filesBelow(project, pattern).map((path) => `${path} ${fs.statSync(path).ctimeMs}`);
const [SHORTCUTS, PLANS] = [/\/shortcuts\//, /\/plans\//];

/** Builds until one is answered by the shortcut, which is the state in which a change could be overlooked. */
async function settle(project: Reactor, ...args: string[]): Promise<void> {
  for (let tries = 0; tries < 4; tries++) {
    const before = versions(project, SHORTCUTS);
    const { ran } = await project.run("package", ...args);
    if (before.length > 0 && ran.length === 0 && String(versions(project, SHORTCUTS)) === String(before))
      return;
  }
  expect.fail("no build took the shortcut");
}

describe("a Maven build that is repeated", { timeout: 240_000 }, () => {
  const said = (project: Reactor) => project.read("app/target/classes/said.txt");
  const app = (project: Reactor) => project.read("app/target/classes/App.class");
  const after = async (project: Reactor, change: () => unknown) => {
    await settle(project);
    await change();
    await project.run("package");
    return project;
  };

  it("notices each kind of change to the sources, and keeps its plan for an edit", async () => {
    const project = newReactor();
    const source = project.path("lib/src/main/java/Lib.java");
    let plans: string[] = [];
    await after(project, () => {
      plans = versions(project, PLANS);
      const { atime, mtime } = fs.statSync(source);
      fs.writeFileSync(source, constant("Lib", "other"));
      fs.utimesSync(source, atime, mtime);
    });
    expect(app(project)).toContain("other");
    expect(plans).toHaveLength(1);
    expect(versions(project, PLANS)).toEqual(plans);

    await after(project, () =>
      project.write({ "lib/src/main/java/a/b/New.java": "package a.b; class New {}" }),
    );
    expect(project.exists("lib/target/classes/a/b/New.class")).toBe(true);
    await after(project, () => project.remove("lib/src/main/java/a/b/New.java"));
    expect(project.exists("lib/target/classes/a/b/New.class")).toBe(false);
    await after(project, () => project.write({ "lib/src/main/resources/new.txt": "new" }));
    expect(project.read("lib/target/classes/new.txt")).toBe("new");

    project.write({
      "lib/one/Lib.java": constant("Lib", "linked"),
      "lib/two/Lib.java": constant("Lib", "turned"),
    });
    const link = (to: string) => (fs.rmSync(source), fs.symlinkSync(`../../../${to}/Lib.java`, source));
    expect(app(await after(project, () => link("one")))).toContain("linked");
    expect(app(await after(project, () => link("two")))).toContain("turned");
  });

  it("notices each kind of change to its POMs, settings and environment", async () => {
    const project = newReactor();
    const settings = xml({
      settings: {
        profiles: { profile: { id: "mine", properties: { word: "settings" } } },
        activeProfiles: { activeProfile: "mine" },
      },
    });
    const changes: [expected: string, change: () => unknown][] = [
      ["plain glad", () => (project.env.MOOD = "glad")],
      ["plain ${env.MOOD}", () => delete project.env.MOOD],
      ["plain back", () => (project.env.MOOD = "back")],
      ["other back", () => project.write({ "pom.xml": parentPom(["lib", "app"], { word: "other" }) })],
      ["marked back", () => project.write({ "app/marker": "" })],
      ["other back", () => project.remove("app/marker")],
      [
        "settings back",
        () => {
          fs.mkdirSync(join(project.env.HOME!, ".m2"));
          fs.writeFileSync(join(project.env.HOME!, ".m2/settings.xml"), settings);
        },
      ],
      ["config back", () => project.write({ ".mvn/maven.config": "-Dword=config" })],
      ["given back", () => (project.env.MAVEN_ARGS = `${project.user.env.MAVEN_ARGS} -Dword=given`)],
    ];
    for (const [expected, change] of changes) expect(said(await after(project, change))).toBe(expected);
  });

  it("puts back outputs that were altered or deleted", async () => {
    const project = newReactor();
    await project.run("package");
    const built = project.tree("app/target");
    const changes = [
      () => project.write({ "app/target/classes/said.txt": "plain cold" }),
      () => project.remove("app/target/classes/App.class"),
      () => project.remove("app/target/app-1.jar"),
      () => project.remove("app/target"),
    ];
    for (const change of changes) expect((await after(project, change)).tree("app/target")).toEqual(built);
  });

  it("takes a snapshot that was installed again", async () => {
    const project = newReactor();
    const local = `-Dmaven.repo.local=${temporaryFolder()}`;
    const library = new Reactor({ "pom.xml": parentPom([]).replace(">pom<", ">jar<") }, project.user);
    library.write({
      "pom.xml": library.read("pom.xml").replace(">parent<", ">outer<").replace(">1<", ">1-SNAPSHOT<"),
    });
    library.env = project.env = { ...project.env, MAVEN_ARGS: local };
    const install = (text: string) => {
      library.write({ "src/main/java/Outer.java": constant("Outer", text) });
      return library.run("install");
    };
    await install("early");
    project.write({
      "lib/pom.xml": childPom("lib", dependencies("demo:outer:1-SNAPSHOT")),
      "lib/src/main/java/Lib.java": "public class Lib { public static final String TEXT = Outer.TEXT; }",
    });
    expect(app(await after(project, () => install("later")))).toContain("later");
  });

  it("goes on when what it keeps for speed is damaged", async () => {
    const project = newReactor();
    const damages = [
      (bytes: Buffer) => bytes.subarray(0, bytes.length >> 1),
      (bytes: Buffer) => Buffer.alloc(bytes.length),
      () => Buffer.from("null"),
    ];
    for (const [i, damage] of damages.entries()) {
      await after(project, () => {
        const kept = filesBelow(project, /\/(shortcuts|plans|bytecode)\/|\/seals/);
        expect(kept.length).toBeGreaterThan(3);
        for (const file of kept) fs.writeFileSync(file, damage(fs.readFileSync(file)));
        project.env.MOOD = `mood${i}`;
      });
      expect(said(project)).toBe(`plain mood${i}`);
    }
  });

  it("keeps no password in its plan", async () => {
    const project = newReactor();
    const settings = { servers: { server: { id: "mine", username: "me", password: "${env.REPO_KEY}" } } };
    const echo = running({
      phase: "package",
      goals: ["run"],
      configuration: { target: { echo: "${env.API_TOKEN}" } },
    });
    project.write({
      "settings.xml": xml({ settings }),
      "lib/pom.xml": childPom("lib", plugins(plugin("antrun:3.1.0", echo))),
    });
    Object.assign(project.env, { REPO_KEY: "opens-the-repository", API_TOKEN: "opens-the-api" });
    for (let i = 0; i < 2; i++)
      await project.run("package", "-s", "settings.xml", "-Ddb.password=opens-the-db");
    expect(filesBelow(project, PLANS)).toHaveLength(1);
    const telling = filesBelow(project, /\/(shortcuts|plans)\//).filter((file) =>
      fs.readFileSync(file).includes("opens-the"),
    );
    expect(telling).toEqual([]);
  });
});

import * as fs from "node:fs";
import { join } from "node:path";
import { stripVTControlCharacters } from "node:util";
import { describe, expect, it } from "vitest";
import { type Exit, type Files } from "../support/cli.ts";
import {
  childPom,
  JUNIT,
  mavenUser,
  parentPom,
  plugin,
  plugins,
  Reactor,
  running,
  testClass,
} from "../support/maven/builds.ts";
import { LIST, mvn, NEWER_MAVENS, wrapper } from "../support/maven/real.ts";
import { app, MavenProject, Repository } from "../support/maven/repository.ts";
import { dependencies } from "../support/maven/xml.ts";

const CLASSPATH = [
  "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:build-classpath",
  "-Dmdep.outputFile=target/path",
];
const EVALUATE = ["org.apache.maven.plugins:maven-help-plugin:3.5.1:evaluate", "-q", "-DforceStdout"];

function project(files: Files = {}): Reactor {
  const parsing = plugin(
    "org.codehaus.mojo:build-helper-maven-plugin:3.6.0",
    running({ goals: ["parse-version"] }),
  );
  return new Reactor(
    {
      "pom.xml": parentPom(["lib", "app"], {}, plugins(parsing)),
      "lib/pom.xml": childPom("lib"),
      "lib/src/main/java/Lib.java": "public class Lib { public static int n() { return 1; } }",
      "app/pom.xml": childPom("app", dependencies("demo:lib:1", JUNIT)),
      "app/src/test/java/AppTest.java": testClass("AppTest", "assertEquals(1, Lib.n());"),
      ...files,
    },
    mavenUser({ BYGG_FALLBACK: "off" }),
  );
}

describe("a direct goal after phases", () => {
  it.each([undefined, ...NEWER_MAVENS])(
    "finds the modules' artifacts, and builds nothing again (%s)",
    async (release) => {
      const p = project(release ? wrapper(release) : {});
      for (const [phase, artifact] of [
        ["compile", "lib/target/classes"],
        ["package", "lib-1.jar"],
      ] as const) {
        const built = await p.run(phase, "-B", ...CLASSPATH);
        expect(built.targets.map(({ name }) => name)).toEqual(
          expect.arrayContaining(["lib:compile", CLASSPATH[0]]),
        );
        expect(built.stderr).not.toMatch(/--- (maven-)?(compiler|jar)/);
        expect(p.read("app/target/path").split(":")[0]).toMatch(new RegExp(`^${p.dir}/.*${artifact}$`));
      }
    },
  );

  it("sees what goals have set, and has standard output to itself", async () => {
    const { code, stdout } = await project().bygg(
      "validate",
      ...EVALUATE,
      "-Dexpression=parsedVersion.nextMajorVersion",
    );
    expect([code, stripVTControlCharacters(stdout).trim()]).toEqual([0, "2"]);
  });

  it("does not run after a failure, and fails the build if it fails", async () => {
    const p = project({
      "lib/src/main/java/Lib.java": "public class Lib { public static int n() { return 2; } }",
    });
    expect((await p.attempt("test", ...CLASSPATH)).code).toBe(3);
    expect(p.exists("app/target/path")).toBe(false);
    const goal = `${CLASSPATH[0]}-absent`;
    expect(await p.attempt("compile", goal)).toMatchObject({ code: 1, status: "failed", failed: [goal] });
  });
});

it("follows -l and --color, and takes Maven's other options", async () => {
  const p = project();
  for (let i = 0; i < 3; i++) {
    expect(await p.bygg("compile", "-l", "build.log", "-b", "multithreaded", "-npu")).toMatchObject({
      code: 0,
      output: "",
    });
    expect(p.read("build.log")).toContain("build ok");
    p.remove("build.log");
  }
  expect((await p.bygg("compile", "--color", "always")).stdout).toContain("\x1b[");
  expect(await p.bygg("-emp", "secret")).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/\{.{20,}\}/),
  });
});

describe("bygg mvn-home", () => {
  const homeFor = async (p: Reactor): Promise<string> => (await p.bygg("mvn-home")).stdout.trim();
  // An IDE has none of the terminal's variables.
  const start = (p: Reactor, ...argv: string[]): Promise<Exit> =>
    p.user.spawn(argv, p.dir, { BYGG_HOME: undefined }).done;

  it("builds with the arguments of IntelliJ, and reports in Maven's words", async () => {
    const p = project();
    const script = join(await homeFor(p), "bin/mvn");
    const ide = [
      "-Didea.version=2025.2",
      "-Dmaven.ext.class.path=/ide/maven-event-listener.jar",
      "-Dstyle.color=always",
    ];
    const passed = await start(p, "/bin/sh", script, ...ide, "test", "-f", "pom.xml");
    expect(passed.code, passed.output).toBe(0);
    expect(passed.stdout).toMatch(/^\[INFO\] Tests run: 1, Failures: 0[^]*^\[INFO\] BUILD SUCCESS$/m);
    expect((await p.run("test")).ran).toEqual([]);

    p.write({ "lib/src/main/java/Lib.java": "public class Lib { public static int n() { return 2; } }" });
    expect(await start(p, script, "-C", "-q", "test")).toMatchObject({
      code: 1,
      stdout: expect.stringContaining("expected:<1> but was:<2>"),
    });
    p.write({ "lib/src/main/java/Lib.java": 'public class Lib {\n  int n = "";\n}' });
    const broken = await p.user.spawn([script, "compile"], p.path("lib")).done;
    expect(broken.stdout).toContain(
      `[ERROR] ${p.path("lib/src/main/java/Lib.java")}:[2,11] incompatible types`,
    );
    expect([broken.code, broken.stdout]).toEqual([1, expect.stringContaining("[INFO] BUILD FAILURE")]);
  });

  it("leaves to Maven what is no build, and serves an IDE that starts Maven's main class", async () => {
    const p = project();
    const home = await homeFor(p);
    expect((await start(p, join(home, "bin/mvn"), "-v")).stdout).toContain("Apache Maven 3.9");
    expect(await start(p, join(home, "bin/mvn"), "deps")).toMatchObject({
      code: 1,
      stdout: expect.stringContaining("Unknown lifecycle phase"),
    });
    expect(
      fs.readdirSync(join(home, "lib")).filter((name) => /^maven-core-.*\.jar$/.test(name)),
    ).toHaveLength(1);
    const options = [
      `-Dmaven.home=${home}`,
      `-Dclassworlds.conf=${home}/bin/m2.conf`,
      "-cp",
      `${home}/boot/*`,
    ];
    const built = await start(p, "java", ...options, "org.codehaus.classworlds.Launcher", "compile");
    expect([built.code, built.stdout]).toEqual([0, expect.stringContaining("from its cache")]);
  });

  it.each([undefined, ...NEWER_MAVENS])(
    "spares Maven what bygg has downloaded, before and after (%s)",
    async (release) => {
      const central = await new Repository().serve();
      for (const name of ["early", "late"]) central.add(`t:${name}:1`);
      const p = new MavenProject(central, app(dependencies("t:early:1")));
      await p.follow("3.9.16");
      await p.deps("--check");
      expect(fs.existsSync(join(p.m2, "repository/t"))).toBe(false);
      expect((await p.bygg("mvn-home")).code).toBe(0);
      p.write(app(dependencies("t:early:1", "t:late:1")));
      await p.deps("--check");
      const flags = ["-s", join(p.m2, "settings.xml"), `-Dmaven.repo.local=${p.m2}/repository`];
      const { code, output } = await mvn(p.dir, ["-o", ...flags, LIST], {}, release);
      expect([code, output]).toEqual([0, expect.stringContaining("t:late:jar:1")]);
    },
  );
});

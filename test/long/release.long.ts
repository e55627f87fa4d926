import { expect, it } from "vitest";
import { eventually, jsonProject, type Project, resultOf } from "../support/cli.ts";
import { serve } from "../support/farm.ts";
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
import { jarEntries } from "../support/maven/jar-entries.ts";
import { dependencies } from "../support/maven/xml.ts";
import { releasedProgram } from "../support/release.ts";

const target = { 'echo file="${project.build.outputDirectory}/made.txt"': "by Ant" };
const FILES = {
  "pom.xml": parentPom(["core", "app"], {}, dependencies(JUNIT)),
  "core/pom.xml": childPom(
    "core",
    plugins(
      plugin(
        "antrun:3.1.0",
        running({ phase: "process-classes", goals: ["run"], configuration: { target } }),
      ),
    ),
  ),
  "core/src/main/java/core/Core.java": "package core; public class Core { public static int n = 1; }",
  "core/src/main/resources/core.txt": "text",
  "app/pom.xml": childPom("app", dependencies("demo:core:1")),
  "app/src/main/java/App.java": "class App { static int n = core.Core.n; }",
  "app/src/test/java/AppTest.java": testClass(
    "AppTest",
    `assertEquals(1, App.n); assertNotNull(App.class.getResource("/made.txt")); assertNull(System.getenv("BREAK"));`,
  ),
};

async function asReleased(project: Project, ...args: string[]) {
  const argv = [process.execPath, await releasedProgram("0.1.0"), ...args];
  return project.user.spawn(argv, project.dir, project.env).done;
}

const builtAsReleased = async (project: Project, ...args: string[]) =>
  resultOf(await asReleased(project, ...args, "--json"));

it("builds for the client of 0.1.0, whose passes are no hits for today's", async () => {
  const farm = await serve([], {}, mavenUser());
  const project = new Reactor(FILES, mavenUser({ BYGG_FARM: farm.url, BREAK: "1" }));
  const first = await builtAsReleased(project, "package");
  expect(first, first.stderr).toMatchObject({ code: 0, tests: { run: 1, failed: 0 } });
  expect([...(await jarEntries(project.path("core/target/core-1.jar"))).keys()]).toEqual(
    expect.arrayContaining(["core/Core.class", "core.txt", "made.txt"]),
  );
  project.remove("app/target");
  expect(await builtAsReleased(project, "package")).toMatchObject({ code: 0, ran: [] });
  expect(project.exists("app/target/app-1.jar")).toBe(true);

  expect((await project.attempt("package")).failed).toEqual(["app:test"]);

  project.write({
    "core/src/main/java/core/Core.java": FILES["core/src/main/java/core/Core.java"].replace("1", "2"),
  });
  expect(await builtAsReleased(project, "package")).toMatchObject({ code: 3, failed: ["app:test"] });
});

it("opens the store, the records and the build folders that 0.1.0 left", async () => {
  const user = mavenUser();
  const graph = jsonProject({ a: { run: "echo made > a.txt", outputs: ["a.txt"] } }, {}, user);
  const project = new Reactor(FILES, user);
  expect((await builtAsReleased(graph, "build")).ran).toEqual(["a"]);
  expect((await builtAsReleased(project, "package")).code).toBe(0);
  project.write({ "core/src/main/resources/core.txt": "edited" });
  expect((await builtAsReleased(project, "package")).ran).toContain("app:test");
  await asReleased(project, "stop");
  await eventually(() => expect(user.daemons()).toEqual([]));

  graph.remove("a.txt");
  expect([(await graph.build()).cached, graph.read("a.txt")]).toEqual([["a"], "made\n"]);
  const explained = await project.bygg("explain", "core:resources");
  expect(explained, explained.output).toMatchObject({ code: 0, stdout: expect.stringContaining("core.txt") });

  project.remove("core/src/main/resources/core.txt");
  project.env = { BREAK: "1" };
  expect((await project.attempt("package")).failed).toEqual(["app:test"]);
  expect(project.exists("core/target/classes/core.txt")).toBe(false);
  expect((await project.bygg("explain")).code).toBe(0);
});

import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { userInfo } from "node:os";
import { expect, it } from "vitest";
import { childPom, JUNIT, mavenUser, parentPom, Reactor, testClass } from "../support/maven/builds.ts";
import { dependencies, pom } from "../support/maven/xml.ts";

const single = (version = 1) =>
  pom(`demo:x:${version}`, { properties: { "maven.compiler.release": 11 } }, dependencies(JUNIT));
const rendering = (text: string) => `class R { static String text() { return "${text}"; } }`;

it("keeps what a test wrote among the sources for its next run, unless git ignores it", async () => {
  const project = new Reactor({
    "pom.xml": single(),
    ".gitignore": "target/\njunk.txt\n",
    "src/main/java/R.java": rendering("v1"),
    "src/test/java/SnapTest.java": testClass(
      "SnapTest",
      `Files.writeString(Path.of("junk.txt"), "" + System.nanoTime());
      Path snapshot = Path.of("src/test/snapshot.txt");
      if (!Files.exists(snapshot)) Files.writeString(snapshot, R.text());
      assertEquals(Files.readString(snapshot), R.text());`,
    ),
  });
  const git = (...args: string[]) => execFileSync("git", args, { cwd: project.dir });
  git("init", "-q");
  await project.run("test");
  expect((await project.run("test")).ran).toEqual(["x:test"]);
  expect((await project.run("test")).ran).toEqual([]);

  await project.run("package", "-DskipTests");
  expect([project.read("src/test/snapshot.txt"), project.exists("junk.txt")]).toEqual(["v1", false]);
  await project.run("test");
  git("add", "-f", "junk.txt");
  project.write({ "pom.xml": single(2) });
  await project.run("package", "-DskipTests");
  expect(project.exists("junk.txt")).toBe(true);
  expect(fs.readdirSync(project.path("target")).filter((name) => name.endsWith(".jar"))).toEqual(["x-2.jar"]);

  project.write({ "src/main/java/R.java": rendering("wrong") });
  expect((await project.attempt("test")).code).toBe(3);
  expect(await project.attempt("test", "-fn")).toMatchObject({ code: 0, failed: ["x:test"] });
  expect(project.read("src/test/snapshot.txt")).toBe("v1");
});

it("shows a test empty folders, other modules and the user's variables", async () => {
  const filtered = { resources: { resource: { directory: "src/main/resources", filtering: true } } };
  const project = new Reactor(
    {
      "pom.xml": parentPom(["a", "b", "c"], {}, dependencies(JUNIT)),
      "a/pom.xml": childPom("a", { build: filtered }),
      "a/src/main/resources/who.txt": "${user.name}",
      "a/data.txt": "data",
      "b/pom.xml": childPom("b"),
      "b/src/test/java/NearTest.java": testClass(
        "NearTest",
        `assertTrue(Files.isDirectory(Path.of("empty")));
        assertEquals("data", Files.readString(Path.of("../a/data.txt")));
        assertEquals("1", System.getenv("WITH_DATABASE"));`,
      ),
      "c/pom.xml": childPom("c"),
      "c/src/test/java/WalkTest.java": testClass(
        "WalkTest",
        `assertFalse(Files.walk(Paths.get("..")).anyMatch(path -> path.endsWith("banned.md")));`,
      ),
    },
    mavenUser({ WITH_DATABASE: "1", USER: "" }),
  );
  fs.mkdirSync(project.path("b/empty"));
  expect((await project.run("test")).tests.run).toBe(2);
  expect(project.read("a/target/classes/who.txt")).toBe(userInfo().username);
  expect((await project.run("test", "-C", "b")).tests.run).toBe(1);

  project.write({ "a/banned.md": "" });
  expect((await project.attempt("test", "-k")).failed).toEqual(["c:test"]);
  project.env = { WITH_DATABASE: "2" };
  expect((await project.attempt("test", "-k")).failed).toEqual(["b:test", "c:test"]);
});

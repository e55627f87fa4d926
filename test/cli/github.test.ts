import * as fs from "node:fs";
import { dirname, join } from "node:path";
import { expect, it } from "vitest";
import { compileErrorsIn } from "../../cli/github/annotations.ts";
import { jsonProject, type Project, temporaryFolder } from "../support/cli.ts";
import { serve, userOf } from "../support/farm.ts";
import { startBranch } from "../support/git.ts";
import { childPom, JUNIT, parentPom, Reactor } from "../support/maven/builds.ts";
import { dependencies } from "../support/maven/xml.ts";

async function onGitHub(project: Project, ...args: string[]) {
  const file = join(temporaryFolder(), "summary.md");
  project.env = { GITHUB_ACTIONS: "true", GITHUB_STEP_SUMMARY: file, GITHUB_WORKSPACE: dirname(project.dir) };
  const exit = await project.bygg(...args);
  const commands = exit.output.split("\n").filter((line) => line.startsWith("::"));
  return { ...exit, commands, summary: fs.readFileSync(file, "utf8") };
}

it("annotates a Maven build's compile errors and failed tests at their lines", async () => {
  const test = (body: string) =>
    `package p;\npublic class SumTest {\n@org.junit.Test public void adds() {\n${body} } }`;
  const project = new Reactor({
    "pom.xml": parentPom(["a", "b", "c"], {}, dependencies(JUNIT)),
    ...Object.fromEntries(["a", "b", "c"].map((name) => [`${name}/pom.xml`, childPom(name)])),
    "a/src/test/java/p/SumTest.java": test(""),
    "b/src/test/java/p/SumTest.java": test('org.junit.Assert.fail("100%, <b>sure</b>");'),
    "c/src/main/java/C.java": "class C {\n\n  int n = missing; }",
  });
  startBranch(project.dir);
  const { code, commands, summary } = await onGitHub(project, "test", "-fae");
  expect(code).toBe(1);
  expect(commands.toSorted()).toEqual([
    expect.stringMatching(
      /^::error file=project\/b\/src\/test\/java\/p\/SumTest.java,line=4,title=p.SumTest.adds::.*100%25, <b>sure<\/b>%0A/,
    ),
    expect.stringMatching(
      /^::error file=project\/c\/src\/main\/java\/C.java,line=3,title=c%3Acompile::cannot find symbol%0Asymbol: +variable missing/,
    ),
  ]);
  expect(summary).toMatch(
    /^### bygg: build failed\n.*tests: 2 run, 1 failed.*<code>b:test<\/code> \| 1 of 1 tests failed/s,
  );
  expect(summary).not.toMatch(/<b>sure|127\.0\.0\.1/);
});

it("links to a shared farm, keeps names as text, and leaves the JSON alone", async () => {
  const farm = await serve();
  const project = jsonProject({ "x|[y](z),<i>": { run: "exit 3", outputs: ["o"] } }, {}, userOf(farm));
  const { stdout, commands, summary } = await onGitHub(project, "build", "--json");
  expect(commands).toEqual(["::error title=x|[y](z)%2C<i>::exit status 3"]);
  expect(summary).toContain(`(<${JSON.parse(stdout).url}>)`);
  expect(summary).toContain("| <code>x&#124;&#91;y&#93;(z),&#60;i&#62;</code> | exit status 3 |");

  project.env.GITHUB_STEP_SUMMARY = project.path("no/such/file");
  expect(await project.bygg("build")).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("cannot report to GitHub"),
  });
});

it.each([
  ["src/a.c:3:7: error: boom", "src/a.c", 7],
  ["[ERROR] /w/A.java:[3,7] boom", "/w/A.java", 7],
  ["src/a.ts(3,7): error boom", "src/a.ts", 7],
  ["e: file:///w/A.kt:3:7 boom", "/w/A.kt", 7],
  ["\u001b[1mmy dir/A.java:3: error: boom\u001b[0m\r", "my dir/A.java", undefined],
])("finds the error in %j", (line, file, column) => {
  const log = `A.java:1: warning: old\n${line}\n${line}\n`;
  expect(compileErrorsIn(log, "t")).toEqual([{ title: "t", message: "boom", file, line: 3, column }]);
});

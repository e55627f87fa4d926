import * as fs from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { writeAtomically } from "../../files/system.ts";
import { CENTRAL } from "../../maven/model/defaults.ts";
import { MAVEN_VERSION } from "../../maven/model/releases.ts";
import { eventually, type Files, Project, temporaryFolder } from "../support/cli.ts";
import { CENTRAL_COPY } from "../support/maven/real.ts";
import { dependencies, pom } from "../support/maven/xml.ts";

const SETTINGS = `<settings><localRepository>${CENTRAL_COPY}</localRepository></settings>`;
const EMPTY = { "pom.xml": pom("demo:top:1", { packaging: "pom" }) };

const APP = {
  "pom.xml": pom("demo:top:1", { packaging: "pom", modules: { module: "app" } }),
  "app/pom.xml": pom(
    "demo:app:1",
    {
      properties: { "maven.compiler.source": 8, "maven.compiler.target": 8, at: "${maven.build.timestamp}" },
    },
    { build: { resources: { resource: { directory: "src/main/resources", filtering: true } } } },
    dependencies(["junit:junit:4.13.2", { scope: "test" }]),
  ),
  "app/src/main/java/App.java": "public class App {}",
  "app/src/main/resources/about.txt": "built at ${at} for ${customer}\n",
  "app/src/test/java/AppTest.java": `import org.junit.*;
public class AppTest {
  @Test public void failsEverywhere() { Assert.fail(); }
  @Test public void shunsSurefire() {
    boolean inSurefire = java.util.Arrays.toString(new Throwable().getStackTrace()).contains("ForkedBooter");
    Assert.assertFalse(System.getenv("PICKY") != null && inSurefire);
  }
}`,
  "app/target/stale.jar": "left by an earlier build",
};

/** A project whose comparisons work in a temporary folder that can be watched. */
function projectOf(files: Files) {
  const temporary = temporaryFolder();
  const project = new Project({ ...files, "../settings.xml": SETTINGS });
  const { NODE_EXTRA_CA_CERTS } = process.env;
  project.env = { NODE_EXTRA_CA_CERTS, TMPDIR: temporary, MAVEN_OPTS: "-XX:TieredStopAtLevel=1" };
  const start = (...args: string[]) =>
    project.user.start(["compare", "-s", "../settings.xml", ...args], project.dir, project.env);
  const left = () => fs.readdirSync(temporary).filter((name) => name.startsWith("bygg-compare-"));
  return { project, start, left };
}

// Each test has a new BYGG_HOME, and would otherwise download Maven again.
beforeAll(async () => {
  const path = `org/apache/maven/apache-maven/${MAVEN_VERSION}/apache-maven-${MAVEN_VERSION}-bin.tar.gz`;
  if (fs.existsSync(join(CENTRAL_COPY, path))) return;
  const response = await fetch(`${CENTRAL.url}/${path}`);
  if (!response.ok) throw new Error(`cannot download Maven: ${response.status}`);
  writeAtomically(join(CENTRAL_COPY, path), Buffer.from(await response.arrayBuffer()));
});

describe("bygg compare", () => {
  test("finds equal builds the same, and then a test that depends on who runs it", async () => {
    const { project, start, left } = projectOf(APP);
    const before = project.tree(".");
    const same = await start("-Dcustomer=us").done;
    expect(same.code, same.output).toBe(0);
    expect(same.stdout).toContain("compared: 1 archive, 3 class or resource files and 2 tests in 2 modules");
    expect(same.stdout).toMatch(/ 2 run-time: /);
    expect(same.stdout).toMatch(
      /time: Maven .*, bygg .* with 0 of \d+ steps cached; Maven took [\d.]+ times/,
    );
    expect(same.stderr).toContain("building with Maven");
    expect(left()).toEqual([]);

    project.env.PICKY = "yes";
    const different = await start("-Dcustomer=us", "-pl", "app", "--json").done;
    expect(different.code, different.output).toBe(1);
    const report = JSON.parse(different.stdout);
    expect(report).toMatchObject({ status: "different", compared: { modules: 1 } });
    expect(report.differences).toEqual([
      {
        module: "app",
        kind: "test",
        path: "app/target/surefire-reports: AppTest#shunsSurefire",
        details: [{ maven: "failed", bygg: "passed" }],
      },
    ]);
    expect(report.bygg.steps.cached).toBeGreaterThan(0);
    const read = (path: string) => fs.readFileSync(join(report.kept, path), "utf8");
    expect(read("maven.log")).toContain("BUILD SUCCESS");
    expect(read("bygg/app/target/classes/about.txt")).toContain("for us");
    expect(project.tree(".")).toEqual(before);
  }, 240_000);

  test("counts one failed build as a difference, and keeps faithful copies", async () => {
    const { project, start } = projectOf({
      ...EMPTY,
      ".git/HEAD": "main",
      "run.sh": "",
      "../outside": "out",
    });
    fs.chmodSync(project.path("run.sh"), 0o750);
    fs.symlinkSync("run.sh", project.path("near"));
    fs.symlinkSync("../outside", project.path("far"));
    fs.symlinkSync(project.path("run.sh"), project.path("absolute"));
    project.env.MAVEN_OPTS = "-XX:+NoSuchOption";
    const { code, stdout } = await start("validate").done;
    expect(code).toBe(1);
    expect(stdout).toMatch(/Maven failed with status 1.*NoSuchOption.*different: only Maven's build failed/s);

    const copy = join(/kept: (\S+)/.exec(stdout)![1]!, "maven");
    expect(fs.readFileSync(join(copy, ".git/HEAD"), "utf8")).toBe("main");
    expect(fs.statSync(join(copy, "run.sh")).mode & 0o777).toBe(0o750);
    expect(fs.readlinkSync(join(copy, "near"))).toBe("run.sh");
    expect(fs.readFileSync(join(copy, "far"), "utf8")).toBe("out");
    expect(fs.readlinkSync(join(copy, "absolute"))).not.toContain(project.dir);
  });

  test("concludes nothing when both builds fail", async () => {
    const { start } = projectOf({ "pom.xml": pom("demo:top:1", { packaging: "unheard-of" }) });
    const { code, stdout } = await start().done;
    expect(code).toBe(1);
    expect(stdout).toMatch(/Maven failed.*bygg failed.*inconclusive: both builds failed/s);
  });

  test("concludes nothing when nothing was made", async () => {
    const { code, stdout } = await projectOf(EMPTY).start("validate").done;
    expect(code).toBe(1);
    expect(stdout).toContain("inconclusive: the builds made nothing to compare");
  });

  test("deletes its copies when interrupted", async () => {
    const { start, left } = projectOf(EMPTY);
    const running = start();
    await eventually(() => expect(running.outputSoFar()).toContain("building with Maven"));
    running.child.kill("SIGINT");
    expect((await running.done).code).toBe(130);
    expect(left()).toEqual([]);
  });

  test.each([
    [["install"], "install would publish"],
    [["clean", "deploy"], "deploy would publish"],
    [["verfy"], 'no phase "verfy"'],
    [["-pl", "absent"], "absent"],
  ])("refuses %j", async (args, message) => {
    const { start, left } = projectOf(EMPTY);
    const { code, stderr } = await start(...args).done;
    expect([code, left()]).toEqual([2, []]);
    expect(stderr).toContain(message);
  });
});

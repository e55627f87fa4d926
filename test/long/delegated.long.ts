import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { temporaryFolder } from "../support/cli.ts";
import { DistributedFarm, serve } from "../support/farm.ts";
import {
  childPom,
  mavenUser,
  ONLINE,
  parentPom,
  plugin,
  plugins,
  Reactor,
  running,
} from "../support/maven/builds.ts";
import { mojo, PLUGGED } from "../support/maven/plugged.ts";
import { CENTRAL_COPY } from "../support/maven/real.ts";
import { Repository } from "../support/maven/repository.ts";
import { dependencies, pom, type Xml, xml } from "../support/maven/xml.ts";

const ant = (phase: string, target: Xml) =>
  plugin("antrun:3.1.0", running({ phase, goals: ["run"], configuration: { target } }));

describe("real plugins", () => {
  it("hand on properties, sources and artifacts, and give Maven's result", async () => {
    const project = new Reactor(PLUGGED);
    const first = await project.run("verify");
    expect(first.tests).toEqual({ run: 1, failed: 0, skipped: 0, cached: 0 });
    expect(project.read("lib/target/classes/by.txt")).toBe("hello");
    expect(project.read("web/target/classes/lib-1-notes.txt")).toBe("hello");
    expect(project.exists("web/target/web-1/WEB-INF/classes/slf4j-api-2.0.17.jar")).toBe(true);
    expect(project.exists("lib/target/lib-1-sources.jar")).toBe(true);
    expect((await project.run("verify")).ran).toEqual([]);
    expect(await project.expectSameAsMaven()).toContain("1 test");

    // The plugin is loaded afresh, and what it no longer generates is gone.
    project.write({
      "tool/src/main/java/tool/Generate.java": mojo("goodbye").replace('"3"', '"1"'),
      "web/src/test/java/WebIT.java": PLUGGED["web/src/test/java/WebIT.java"].replace("42", "43"),
    });
    const changed = await project.attempt("verify");
    expect(changed).toMatchObject({
      code: 3,
      failed: ["web:integration-test"],
      tests: { run: 1, failed: 1 },
    });
    expect(project.read("lib/target/classes/by.txt")).toBe("goodbye");
    expect(Object.keys(project.tree("lib/target/classes/gen"))).toEqual(["G0.class"]);
  });

  it("leave side outputs with their modes and this checkout's paths, and what they delete stays deleted", async () => {
    const files = {
      "pom.xml": pom(
        "demo:x:1",
        { properties: { "maven.compiler.release": 11 } },
        plugins(
          ant("process-classes", [
            { 'echo file="target/bin/run.sh" message="cd ${project.basedir}"': "" },
            { 'chmod file="target/bin/run.sh" perm="755"': "" },
            { 'echo file="beside.txt" message="made"': "" },
            { 'delete file="target/classes/Gone.class"': "" },
          ]),
        ),
      ),
      "src/main/java/Kept.java": "class Kept {} class Gone {}",
    };
    const first = new Reactor(files);
    await first.run("package");
    const second = new Reactor(files, first.user);
    expect((await second.run("package")).ran).toEqual([]);
    expect(second.read("target/bin/run.sh")).toBe(`cd ${second.dir}`);
    expect(fs.statSync(second.path("target/bin/run.sh")).mode & 0o100).not.toBe(0);
    expect(Object.keys(second.tree("target/classes"))).toEqual(["Kept.class"]);
    expect(second.read("target/x-1.jar")).not.toContain("Gone.class");
    expect(second.read("beside.txt")).toBe("made");
    // What a goal wrote among the sources is not taken for one.
    second.remove("target");
    expect((await second.run("package")).ran).toEqual([]);
  });

  it("are not cached once they draw on a snapshot as they run", async () => {
    const repository = new Repository();
    repository.add("org.acme:data:1.0-SNAPSHOT").add("org.acme:data:2.0");
    const copy = plugin(
      "dependency:3.8.1",
      running({ phase: "validate", goals: ["copy"], configuration: { artifact: "org.acme:data:${v}" } }),
    );
    const project = new Reactor({
      "pom.xml": pom(
        "demo:x:1",
        { packaging: "pom", repositories: { repository: { id: "own", url: repository.url } } },
        plugins(copy),
      ),
    });
    const ran = async (version: string) => (await project.run("validate", `-Dv=${version}`)).ran;
    expect([await ran("2.0"), await ran("2.0")]).toEqual([["x:dependency-copy"], []]);
    expect([await ran("1.0-SNAPSHOT"), await ran("1.0-SNAPSHOT")]).toEqual([
      ["x:dependency-copy"],
      ["x:dependency-copy"],
    ]);
    expect(project.exists("target/dependency/data-1.0-SNAPSHOT.jar")).toBe(true);
    const missing = await project.attempt("validate", "-Dv=3.0");
    expect(missing).toMatchObject({ code: 1, stderr: expect.stringContaining("org.acme:data:jar:3.0") });
  });

  it("read git on the user's machine, again only for a new commit, and install only after all has passed", async () => {
    const local = temporaryFolder();
    const stamp = plugin(
      "org.codehaus.mojo:buildnumber-maven-plugin:3.2.1",
      running({ phase: "validate", goals: ["create"] }),
    );
    const filtered = { resources: { resource: { directory: "src/main/resources", filtering: true } } };
    const project = new Reactor({
      "pom.xml": parentPom(["a", "b"], {}, { scm: { connection: "scm:git:file:///nowhere" } }),
      "a/pom.xml": childPom("a", { build: { ...filtered, plugins: stamp } }),
      "a/src/main/java/A.java": "public class A {}",
      "a/src/main/resources/commit.txt": "${buildNumber}",
      "b/pom.xml": childPom("b", dependencies("demo:a:1")),
      "b/src/main/java/B.java": "class B extends A {}",
      ".gitignore": "target/",
    });
    const git = (...args: string[]) =>
      execFileSync("git", ["-c", "user.name=test", "-c", "user.email=test@localhost", ...args], {
        cwd: project.dir,
        encoding: "utf8",
      }).trim();
    git("init", "-q");
    git("add", ".");
    git("commit", "-qm", "first");
    await project.run("package");
    expect(project.read("a/target/classes/commit.txt")).toBe(git("rev-parse", "HEAD"));
    expect((await project.run("package")).ran).toEqual([]);
    git("commit", "-qm", "second", "--allow-empty");
    expect((await project.run("package")).ran).toEqual(["a:buildnumber-create", "a:jar", "a:resources"]);
    expect(project.read("a/target/classes/commit.txt")).toBe(git("rev-parse", "HEAD"));

    const install = () => project.attempt("install", `-Dmaven.repo.local=${local}`);
    project.write({ "b/src/main/java/B.java": "class B extends Nothing {}" });
    expect((await install()).code).toBe(1);
    expect(fs.existsSync(join(local, "demo"))).toBe(false);
    project.write({ "b/src/main/java/B.java": "class B extends A {}" });
    const installed = await install();
    expect(installed.code, installed.stderr).toBe(0);
    expect(fs.readFileSync(join(local, "demo/b/1/b-1.jar"))).toEqual(
      fs.readFileSync(project.path("b/target/b-1.jar")),
    );
    expect(fs.existsSync(join(local, "demo/parent/1/parent-1.pom"))).toBe(true);
  });

  it("send the farm no secret that they are not configured with", async () => {
    const served = await serve();
    const signing = plugin(
      "gpg:3.2.8",
      running({ goals: ["sign"], configuration: { passphrase: "${key.passphrase}", skip: true } }),
    );
    const profile = {
      id: "keys",
      activation: { activeByDefault: true },
      properties: { "key.passphrase": "from-settings" },
    };
    const files = {
      "pom.xml": pom(
        "demo:x:1",
        { packaging: "pom", properties: { api: "${env.API_TOKEN}" } },
        plugins(ant("validate", { echo: "plain" }), signing),
      ),
      "../settings.xml": xml({ settings: { profiles: { profile } } }),
    };
    const project = new Reactor(files, mavenUser({ BYGG_FARM: served.url, API_TOKEN: "from-the-shell" }));
    const built = await project.run("verify", "-s", "../settings.xml", "-Dserver.password=from-a-flag");
    expect(built.ran).toEqual(["x:antrun-run", "x:verify"]);
    expect(served.user.filesHolding("${key.passphrase}")).not.toEqual([]);
    for (const secret of ["from-settings", "from-the-shell", "from-a-flag"])
      expect(served.user.filesHolding(secret), secret).toEqual([]);
  });

  it("run on Redis and S3, and another user in another folder gets only hits", async () => {
    const farm = await DistributedFarm.create();
    const env = { ...ONLINE, MAVEN_OPTS: `-Dmaven.repo.local=${CENTRAL_COPY}` };
    const [scheduler] = await Promise.all([farm.scheduler(), farm.worker("w1", [], env)]);
    const files = {
      "pom.xml": parentPom(["a", "b"]),
      "a/pom.xml": childPom(
        "a",
        plugins(
          ant("generate-resources", { 'echo file="target/classes/who.txt" message="${user.name}"': "" }),
        ),
      ),
      "a/src/main/java/A.java": "public class A {}",
      "b/pom.xml": childPom("b", dependencies("demo:a:1")),
      "b/src/main/java/B.java": "class B extends A {}",
    };
    const checkout = (name: string) =>
      new Reactor(files, mavenUser({ BYGG_FARM: scheduler.url, USER: name }));
    const [first, second] = [checkout("one"), checkout("two")];
    expect(new Set((await first.run("package")).targets.map(({ worker }) => worker))).toEqual(
      new Set(["w1"]),
    );
    expect((await second.run("package")).ran).toEqual([]);
    for (const folder of ["a/target", "b/target"])
      expect(Object.keys(second.tree(folder))).toEqual(Object.keys(first.tree(folder)));
    expect(second.read("a/target/a-1.jar")).toBe(first.read("a/target/a-1.jar"));
  });

  it("let bnd make the jar in place of the packaging's own goal, as its extension would", async () => {
    const bnd = plugin(
      "biz.aQute.bnd:bnd-maven-plugin:7.1.0",
      { extensions: true },
      running({ goals: ["jar"] }),
    );
    const project = new Reactor({
      "pom.xml": pom("demo:x:1", { properties: { "maven.compiler.release": 11 } }, plugins(bnd)),
      "src/main/java/x/X.java": "package x; public class X {}",
    });
    const { x } = await project.ways("package");
    expect(x.filter((way) => way.includes(":jar "))).toEqual(["bnd:jar delegated"]);
    await project.expectSameAsMaven("package");
  });

  it("find their own jars where Maven's local repository would have them", async () => {
    const sbom = plugin(
      "org.cyclonedx:cyclonedx-maven-plugin:2.9.1",
      running({ phase: "package", goals: ["makeBom"] }),
    );
    const project = new Reactor({ "pom.xml": pom("demo:x:1", { packaging: "pom" }, plugins(sbom)) });
    await project.run("package");
    const { metadata } = JSON.parse(project.read("target/bom.json"));
    expect(metadata.tools.components[0].hashes).toContainEqual({
      alg: "SHA-1",
      content: expect.stringMatching(/^be882d5a/),
    });
  });

  it("see all outputs of the modules before theirs", async () => {
    const reading = (path: string) => {
      const base = { 'dirname property="top" file="${project.basedir}"': "" };
      return childPom(
        "b",
        dependencies("demo:a:1"),
        plugins(ant("package", [base, { [`copy file="\${top}/a/target/${path}" todir="target/got"`]: "" }])),
      );
    };
    const project = new Reactor({
      "pom.xml": parentPom(["a", "b"]),
      "a/pom.xml": childPom("a"),
      "a/src/main/java/A.java": "public class A {}",
      "b/pom.xml": reading("maven-archiver/pom.properties"),
    });
    await project.run("package");
    expect(Object.keys(project.tree("b/target/got"))).toEqual(["pom.properties"]);
    project.write({ "b/pom.xml": reading("classes/A.class") });
    await project.run("package");
    expect(Object.keys(project.tree("b/target/got"))).toEqual(["A.class"]);
  });

  it("can build a module's model again when it imports a BOM of the same reactor", async () => {
    const managing = (...list: Parameters<typeof dependencies>) => ({
      dependencyManagement: dependencies(...list),
    });
    const project = new Reactor({
      "pom.xml": parentPom(["bom", "app"]),
      "bom/pom.xml": childPom("bom", { packaging: "pom" }, managing("org.slf4j:slf4j-api:2.0.17")),
      "app/pom.xml": childPom(
        "app",
        managing(["demo:bom:1", { type: "pom", scope: "import" }]),
        { dependencies: { dependency: { groupId: "org.slf4j", artifactId: "slf4j-api" } } },
        plugins(plugin("shade:3.6.0", running({ goals: ["shade"] }))),
      ),
      "app/src/main/java/App.java": "class App {}",
    });
    await project.run("package");
    expect(project.read("app/target/app-1.jar")).toContain("org/slf4j/Logger.class");
    expect(project.exists("app/dependency-reduced-pom.xml")).toBe(true);
    const dir = join(project.user.home, "v1/checkouts");
    const plans = () =>
      fs
        .readdirSync(dir, { recursive: true, encoding: "utf8" })
        .filter((path) => path.includes("/plans/"))
        .map((path) => fs.statSync(join(dir, path)).ctimeMs);
    // In a second checkout, as a plan that has downloaded anything is not kept.
    const sources = ["pom.xml", "bom/pom.xml", "app/pom.xml", "app/src/main/java/App.java"];
    const second = new Reactor(
      Object.fromEntries(sources.map((path) => [path, project.read(path)])),
      project.user,
    );
    expect((await project.run("package")).ran).toEqual([]);
    await second.run("package");
    const kept = plans();
    expect((await second.run("package")).ran).toEqual([]);
    expect(plans(), "a file that a step left is no reason to plan again").toEqual(kept);
    expect(kept).not.toEqual([]);
  });

  it("fill in the variables that filtered files name, whatever they are called", async () => {
    const resources = { resource: { directory: "in", filtering: true } };
    const configuration = { outputDirectory: "target/out", resources };
    const copying = plugin(
      "resources:3.3.1",
      running({ phase: "validate", goals: ["copy-resources"], configuration }),
    );
    const project = new Reactor({
      "pom.xml": pom("demo:x:1", { packaging: "pom" }, plugins(copying)),
      "in/run.sh": "${env.STAGE} ${env.API_TOKEN}",
    });
    const filled = async (STAGE: string) => {
      project.env = { STAGE, API_TOKEN: "hidden" };
      await project.run("validate");
      return project.read("target/out/run.sh");
    };
    expect(await filled("one")).toBe("one hidden");
    expect(await filled("two")).toBe("two hidden");
  });
});

import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import * as fs from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { config, type Files, temporaryFolder } from "../support/cli.ts";
import { serve } from "../support/farm.ts";
import { git, startBranch } from "../support/git.ts";
import { newKey } from "../support/gpg.ts";
import {
  childPom,
  JUNIT,
  parentPom,
  plugin,
  plugins,
  Reactor,
  running,
  testClass,
} from "../support/maven/builds.ts";
import { PLUGGED } from "../support/maven/plugged.ts";
import { mvn } from "../support/maven/real.ts";
import { pathOf, Repository } from "../support/maven/repository.ts";
import { dependencies, xml, type Xml } from "../support/maven/xml.ts";
import { freePort } from "../support/servers/index.ts";

const SOURCES = plugin("source:3.3.1", running({ goals: ["jar-no-fork"] }));
const JAVADOC = plugin("javadoc:3.11.2", running({ goals: ["jar"] }));
const GPG = plugin("gpg:3.2.7", running({ goals: ["sign"] }));
const RULE = { "bygg.exclude": "org.hamcrest:.*" };

function twoModules(properties: Record<string, Xml> = {}, ...parts: Xml[]): Record<string, string> {
  return {
    "pom.xml": parentPom(["lib", "app"], properties, ...parts),
    "lib/pom.xml": childPom("lib", dependencies("junit:junit:4.13.2")),
    "lib/src/main/java/lib/Lib.java": "package lib; /** A library. */ public class Lib {}",
    "app/pom.xml": childPom("app", dependencies("demo:lib:1")),
    "app/src/main/java/app/App.java": "package app; /** Its user. */ public class App extends lib.Lib {}",
  };
}

function withVersion(files: Record<string, string>, version: string): Files {
  const entries = Object.entries(files);
  return Object.fromEntries(entries.map(([name, text]) => [name, text.replaceAll(">1<", `>${version}<`)]));
}

/** A project with a repository to deploy to and a local one, both empty. */
class Publisher extends Reactor {
  readonly remote = temporaryFolder();
  readonly local = temporaryFolder();
  readonly flags = [
    `-Dmaven.repo.local=${this.local}`,
    `-DaltDeploymentRepository=out::file://${this.remote}`,
  ];

  deploy(...args: string[]) {
    return this.run("deploy", ...this.flags, ...args);
  }

  published(coordinate: string, ending: string): Buffer {
    return fs.readFileSync(join(this.remote, pathOf(coordinate, ending)));
  }
}

function filesIn(dir: string): string[] {
  const names = fs.readdirSync(dir, { recursive: true, encoding: "utf8" });
  return names.filter((name) => fs.statSync(join(dir, name)).isFile()).sort();
}

/** Metadata holds the time of the deployment. */
function hashesIn(dir: string): Record<string, string> {
  const hash = (name: string) =>
    createHash("sha256")
      .update(fs.readFileSync(join(dir, name)))
      .digest("hex");
  return Object.fromEntries(
    filesIn(dir).flatMap((name) => (name.includes("maven-metadata") ? [] : [[name, hash(name)]])),
  );
}

function entryOf(jar: string, name: string): string {
  const dir = temporaryFolder();
  execFileSync("jar", ["xf", jar, name], { cwd: dir });
  return fs.readFileSync(join(dir, name), "utf8");
}

function expectSigned(dir: string, key: NodeJS.ProcessEnv): number {
  const signed = filesIn(dir).filter((name) => /\.(pom|jar|json)$/.test(name));
  for (const name of signed)
    execFileSync("gpg", ["--verify", `${name}.asc`, name], {
      cwd: dir,
      env: { ...process.env, ...key },
      stdio: "pipe",
    });
  return signed.length;
}

describe("a plain POM", () => {
  it.each(["", "-Daether.checksums.algorithms=SHA-512,SHA-1"])(
    "is deployed with the files and the bytes that Maven deploys %s",
    async (config) => {
      const files: ReturnType<typeof twoModules> = {
        ...twoModules({ "project.build.outputTimestamp": "2024-01-01T00:00:00Z" }, plugins(SOURCES)),
        ".mvn/maven.config": config,
      };
      const [ours, theirs] = [new Publisher(files), new Publisher(files)];
      await ours.deploy();
      const real = await mvn(theirs.dir, ["deploy", ...theirs.flags]);
      expect(real.code, real.output).toBe(0);
      expect(filesIn(ours.remote)).toEqual(filesIn(theirs.remote));
      expect(hashesIn(ours.remote)).toEqual(hashesIn(theirs.remote));
      expect(filesIn(join(ours.local, "demo"))).toEqual(filesIn(join(theirs.local, "demo")));
      expect(ours.published("demo:app:1", ".pom").toString()).toBe(files["app/pom.xml"]);
    },
  );

  it("is deployed as a war if that is its packaging, and serves as another's overlay", async () => {
    const war = plugins(plugin("war:3.5.1", { configuration: { failOnMissingWebXml: false } }));
    const p = new Publisher({
      "pom.xml": parentPom(["base", "over"]),
      "base/pom.xml": childPom("base", { packaging: "war" }, war),
      "base/src/main/java/Base.java": "class Base {}",
      "over/pom.xml": childPom(
        "over",
        { packaging: "war" },
        dependencies(["demo:base:1", { type: "war" }]),
        war,
      ),
    });
    await p.deploy();
    for (const dir of [p.remote, p.local])
      expect(filesIn(join(dir, "demo/base/1")).filter((name) => /\.[jw]ar$/.test(name))).toEqual([
        "base-1.war",
      ]);
    expect(p.exists("over/target/over-1/WEB-INF/classes/Base.class")).toBe(true);
  });

  it.each(["2.8.2", "3.1.4"])("is deployed at the end by the plugin %s too", async (version) => {
    const atEnd = plugin(`deploy:${version}`, { configuration: { deployAtEnd: true } });
    const p = new Publisher(twoModules({ installAtEnd: true }, plugins(atEnd)));
    await p.run("deploy", p.flags[0]!, `-DaltDeploymentRepository=out::default::file://${p.remote}`);
    for (const dir of [p.remote, p.local])
      expect(filesIn(dir).filter((name) => /^demo.*\.pom$/.test(name))).toHaveLength(3);
  });

  it("goes past a publishing extension only to a repository that the user names", async () => {
    const central = plugin("org.sonatype.central:central-publishing-maven-plugin:0.8.0", {
      extensions: true,
    });
    const p = new Publisher(twoModules({}, plugins(central)));
    p.env.BYGG_FALLBACK = "off";
    // The extension only makes its bundle, and the address is one where nothing listens.
    p.write({
      "settings.xml": xml({
        settings: { servers: { server: { id: "central", username: "u", password: "p" } } },
      }),
    });
    const dry = [
      "-s",
      "settings.xml",
      "-DskipPublishing",
      `-DcentralBaseUrl=http://127.0.0.1:${await freePort()}`,
    ];
    const handed = await p.run("deploy", "-B", "-Dmaven.install.skip", ...dry);
    expect(handed.ran).toEqual(expect.arrayContaining(["lib:compile", "deploy"]));
    expect(handed.stderr).toMatch(/--- central-publishing:.*:publish .* @ app/);
    expect(handed.stderr).not.toContain("--- compiler:");
    expect((await p.deploy()).stderr).toContain("is passed over");
    expect(filesIn(p.remote)).toContain(pathOf("demo:app:1", ".jar"));
  });

  it("gets a new build of a snapshot each time", async () => {
    const p = new Publisher(withVersion(twoModules(), "2-SNAPSHOT"));
    for (let i = 0; i < 2; i++) await p.deploy();
    const folder = join(p.remote, "demo/app/2-SNAPSHOT");
    const jars = filesIn(folder).filter((name) => name.endsWith(".jar"));
    expect(jars.map((name) => name.replace(/\d{8}\.\d{6}/, "TIME"))).toEqual([
      "app-2-TIME-1.jar",
      "app-2-TIME-2.jar",
    ]);
    expect(fs.readFileSync(join(folder, "maven-metadata.xml"), "utf8")).toContain(jars[1]!.slice(4, -4));
  });
});

describe("nothing is uploaded", () => {
  it("if a test of the last module fails", async () => {
    const p = new Publisher({
      ...twoModules(),
      "app/pom.xml": childPom("app", dependencies("demo:lib:1", JUNIT)),
      "app/src/test/java/AppTest.java": testClass("AppTest", "fail();"),
    });
    expect((await p.attempt("deploy", "-fae", ...p.flags)).code).toBe(3);
    expect([filesIn(p.remote), fs.existsSync(join(p.local, "demo"))]).toEqual([[], false]);
  });

  it("if the last module cannot be signed", async () => {
    const app = childPom("app", { properties: { "gpg.keyname": "nobody" } }, dependencies("demo:lib:1"));
    const p = new Publisher({ ...twoModules({}, plugins(GPG)), "app/pom.xml": app });
    p.env = await newKey();
    const { code, failed } = await p.attempt("deploy", ...p.flags);
    expect([code, failed]).toEqual([1, ["app:verify"]]);
    expect([filesIn(p.remote), fs.existsSync(join(p.local, "demo"))]).toEqual([[], false]);
  });

  it("if the last module has nowhere to go", async () => {
    const remote = temporaryFolder();
    const distributionManagement = { repository: { id: "out", url: `file://${remote}` } };
    const p = new Publisher({
      ...twoModules(),
      "lib/pom.xml": childPom("lib", { distributionManagement }),
    });
    const { code, stderr } = await p.bygg("deploy", "-pl", "lib,app", p.flags[0]!);
    expect([code, filesIn(remote)]).toEqual([2, []]);
    expect(stderr).toContain("demo:app:1 has no repository to deploy to");
  });

  it("if a release needs a snapshot, however far down", async () => {
    const jar = Buffer.from("PK\x05\x06".padEnd(22, "\0"), "latin1");
    const other = new Repository()
      .add("other:far:1-SNAPSHOT")
      .add("other:near:1", dependencies("other:far:1-SNAPSHOT"));
    for (const name of ["other:far:1-SNAPSHOT", "other:near:1"]) other.put(pathOf(name, ".jar"), jar);
    const repositories = { repository: { id: "other", url: other.url } };
    const app = childPom("app", dependencies("other:near:1"), { repositories });
    const p = new Publisher({ ...twoModules(), "app/pom.xml": app, "app/src/main/java/app/App.java": "" });
    const problem = "the release demo:app:1 depends on other:far:1-SNAPSHOT (through other:near:1)";
    const refused = await p.bygg("deploy", ...p.flags);
    expect([refused.code, refused.stderr, filesIn(p.remote)]).toEqual([
      2,
      expect.stringContaining(problem),
      [],
    ]);
    expect((await p.run("install", p.flags[0]!)).stderr).toContain(`${problem}, so it cannot be deployed`);
    await p.deploy("-Dbygg.allowSnapshots");
    expect(p.published("demo:app:1", ".pom").toString()).toBe(app);
  });

  it("if a release has a snapshot mixed in, or its destination has no id", async () => {
    const p = new Publisher({
      "conv/pom.xml": '<project gav="demo:conv:pom:1-SNAPSHOT"/>',
      "pom.xml": '<project gav="demo:top:pom:1" mixins="demo:conv:1-SNAPSHOT"/>',
    });
    await p.run("install", "-f", "conv", p.flags[0]!);
    const answers = [
      await p.bygg("deploy", ...p.flags),
      await p.bygg("deploy", "-f", "conv", p.flags[0]!, `-DaltDeploymentRepository=file://${p.remote}`),
    ];
    expect(answers).toMatchObject([
      { code: 2, stderr: expect.stringContaining("depends on demo:conv:1-SNAPSHOT") },
      { code: 2, stderr: expect.stringContaining("must be ID::URL") },
    ]);
  });

  it("without a token, and the farm says why", async () => {
    const farm = await serve(["--slots", "0", "--auth", "on"]);
    const p = new Publisher({ "pom.xml": '<project gav="demo:alone:pom:1"/>' });
    const refused = await p.bygg(
      "deploy",
      p.flags[0]!,
      `-DaltDeploymentRepository=farm::${farm.http}/maven/`,
    );
    expect([refused.code, refused.stderr]).toEqual([4, expect.stringContaining("must be a token")]);
  });

  it("and a repository that refuses is at fault", async () => {
    const server = await new Repository().serve();
    server.intercept = (_, response, { method }) => method === "PUT" && response.writeHead(403).end();
    const p = new Publisher(twoModules());
    const { code, failed } = await p.attempt(
      "deploy",
      p.flags[0]!,
      `-DaltDeploymentRepository=out::${server.url}`,
    );
    expect([code, failed]).toEqual([4, ["parent:deploy"]]);
  });
});

describe("a project with rules", () => {
  it("publishes the same signed bytes from any folder, with its consumer POM in the jar", async () => {
    const key = await newKey();
    const files = twoModules(RULE, plugins(SOURCES, JAVADOC, GPG));
    const [first, second] = [new Publisher(files), new Publisher(files)];
    for (const p of [first, second]) {
      p.env = key;
      expect((await p.deploy()).cached).toEqual([]);
    }
    expect(expectSigned(first.remote, key)).toBe(13);
    const unsigned = (dir: string) =>
      Object.entries(hashesIn(dir)).filter(([name]) => !name.includes(".asc"));
    expect(unsigned(second.remote)).toEqual(unsigned(first.remote));

    const text = first.published("demo:lib:1", ".pom").toString();
    expect(text).toMatch(/<exclusion>\s*<groupId>org.hamcrest<\/groupId>\s*<artifactId>hamcrest-core</);
    expect(text).not.toMatch(/<(parent|properties|build)>/);
    expect(fs.readFileSync(join(first.local, pathOf("demo:lib:1", ".pom")), "utf8")).toBe(text);
    for (const ending of [".jar", "-sources.jar"])
      expect(
        entryOf(join(first.remote, pathOf("demo:lib:1", ending)), "META-INF/maven/demo/lib/pom.xml"),
      ).toBe(text);
    expect(first.published("demo:parent:1", "-build.pom").toString()).toContain("maven-gpg-plugin");
  });

  it("lets shade reduce the consumer POM", async () => {
    const shade = plugin(
      "shade:3.6.0",
      running({
        goals: ["shade"],
        configuration: {
          artifactSet: { includes: { include: "demo:lib" } },
          promoteTransitiveDependencies: true,
        },
      }),
    );
    const p = new Publisher({
      ...twoModules(RULE),
      "app/pom.xml": childPom("app", dependencies("demo:lib:1"), plugins(shade)),
    });
    await p.deploy();
    const user = new Reactor({ "pom.xml": parentPom([], {}, dependencies("demo:app:1")) });
    const { stdout } = await user.bygg("deps", "--json", p.flags[0]!);
    const listed = JSON.parse(stdout)["demo:parent"].map(
      ({ coordinate }: { coordinate: string }) => coordinate,
    );
    expect(listed).toEqual(["demo:app:jar:1", "junit:junit:jar:4.13.2"]);
  });
});

describe("a goal's change to the original model", () => {
  const SHADE = plugin("shade:3.6.0", running({ goals: ["shade"] }));
  const STAMP = { "project.build.outputTimestamp": "2024-01-01T00:00:00Z" };

  it("lets shade reduce the POM that flatten made", async () => {
    const flatten = plugin(
      "org.codehaus.mojo:flatten-maven-plugin:1.6.0",
      { configuration: { updatePomFile: true, flattenMode: "${mode}" } },
      running({ phase: "process-resources", goals: ["flatten"] }),
    );
    const files = {
      ...twoModules({ ...STAMP, revision: "1.0", mode: "oss" }, plugins(flatten)),
      "app/pom.xml": childPom(
        "app",
        { description: "Rök &amp; eld", properties: { zebra: "z", apple: "a", mango: "m" } },
        dependencies("demo:lib:1"),
        plugins(SHADE),
      ),
    };
    const sources = withVersion(files, "${revision}");
    const [ours, theirs] = [new Publisher(sources), new Publisher(sources)];
    for (const mode of ["oss", "resolveCiFriendliesOnly"]) {
      await ours.deploy(`-Dmode=${mode}`);
      const { code, output } = await mvn(theirs.dir, ["deploy", `-Dmode=${mode}`, ...theirs.flags]);
      expect(code, output).toBe(0);
      const published = ours.published("demo:app:1.0", ".pom").toString();
      expect(published).toBe(theirs.published("demo:app:1.0", ".pom").toString());
      expect(published).not.toContain("${revision}");
      expect(published.includes("<parent>")).toBe(mode !== "oss");
    }
  });

  it("reaches later steps, their keys and real Maven if it is made in place", async () => {
    const describing = `package tool;
import org.apache.maven.plugins.annotations.*;
@Mojo(name = "generate", defaultPhase = LifecyclePhase.GENERATE_SOURCES)
public class Generate extends org.apache.maven.plugin.AbstractMojo {
  @Parameter(defaultValue = "\${project}", readonly = true) org.apache.maven.project.MavenProject project;
  @Parameter(property = "words") String words;
  public void execute() { if (words != null) project.getOriginalModel().setDescription(words); }
}`;
    const p = new Reactor({
      ...twoModules(),
      "pom.xml": parentPom(["tool", "lib", "app"], STAMP),
      "tool/pom.xml": PLUGGED["tool/pom.xml"],
      "tool/src/main/java/tool/Generate.java": describing,
      "app/pom.xml": childPom(
        "app",
        dependencies("demo:lib:1"),
        plugins(plugin("demo:tool:1", running({ goals: ["generate"] })), SHADE),
      ),
    });
    const reduced = () => p.read("app/dependency-reduced-pom.xml");
    await p.run("package");
    expect(reduced()).not.toContain("<description>");
    await p.run("package", "-Dwords=first");
    expect(reduced()).toContain("<description>first<");
    await p.run(
      "package",
      "org.apache.maven.plugins:maven-help-plugin:3.5.1:evaluate",
      "-Dexpression=project.collectedProjects[2].originalModel.description",
      `-Doutput=${join(p.dir, "seen.txt")}`,
      "-Dwords=R&D",
    );
    expect(p.read("seen.txt")).toBe("R&D");
    const ours = reduced();
    expect(ours).toContain("<description>R&amp;D<");
    const { code, output } = await mvn(p.dir, [
      "package",
      "-Dwords=R&D",
      `-Dmaven.repo.local=${temporaryFolder()}`,
    ]);
    expect(code, output).toBe(0);
    expect(ours).toBe(reduced());
  });
});

it("keeps the snapshots of branches apart", async () => {
  const p = new Publisher(withVersion(twoModules({ "bygg.branch": true }), "2-SNAPSHOT"));
  p.write({ ".gitignore": "target\n" });
  startBranch(p.dir);
  for (const branch of ["feature/login", "main"]) {
    git(p.dir, "checkout", "--quiet", "-B", branch);
    await p.deploy();
  }
  const versions = ["2-SNAPSHOT", "2-feature.login-SNAPSHOT"];
  for (const name of ["parent", "lib", "app"])
    expect(fs.readdirSync(join(p.remote, "demo", name)).filter((one) => one.endsWith("T"))).toEqual(versions);
  const installed = fs.readFileSync(join(p.local, pathOf(`demo:app:${versions[1]}`, ".pom")), "utf8");
  expect(installed).toMatch(/<artifactId>lib<\/artifactId>\s*<version>2-feature.login-SNAPSHOT</);
});

describe("a build file", () => {
  const project = (extra = "") =>
    new Publisher({
      ...Object.fromEntries(Object.entries(twoModules()).filter(([name]) => name.endsWith(".java"))),
      "tool/src/main/java/Tool.java": "class Tool {}",
      "bygg.config.ts": config(
        `b.maven({ exclude: ["org.hamcrest:.*"] });
        const publish = { repository: { id: "out", url: "published" }, sign: true, licenses: [{ name: "MIT" }] };
        const ours = { group: "demo", version: "1", publish };
        const lib = javaProject(b, "lib", { ...ours, dir: "lib", dependencies: ["junit:junit:4.13.2"], publish: { ...publish, javadoc: true } });
        javaProject(b, "app", { ...ours, dir: "app", deps: [lib], mainClass: "app.App" });
        javaProject(b, "tool", { dir: "tool" }); ${extra}`,
        'import { javaProject } from "bygg";',
      ),
    });

  it("installs and deploys the projects that ask for it", async () => {
    const p = project();
    p.env = await newKey();
    await p.run("build", "lib:install", "app:test", p.flags[0]!);
    expect(fs.readdirSync(join(p.local, "demo"))).toEqual(["lib"]);
    await p.run("deploy", p.flags[0]!);
    expect(fs.readdirSync(p.path("published"))).toEqual(["demo"]);
    expect(expectSigned(p.path("published"), p.env)).toBe(9);
    expect(JSON.parse((await p.bygg("pom", "--consumer", "--json", p.flags[0]!)).stdout)["demo:app"]).toBe(
      p.read("published/demo/app/1/app-1.pom"),
    );
    expect(p.read("published/demo/lib/1/lib-1.pom")).toMatch(/<name>MIT<.*hamcrest-core/s);
  });

  it("uploads nothing if another target of the build fails", async () => {
    const p = project('b.target("check", { run: "sleep 20; false" });');
    p.env = await newKey();
    const { failed } = await p.attempt("build", "check", "deploy", "-k", p.flags[0]!);
    expect([failed, p.exists("published")]).toEqual([["check"], false]);
  });
});

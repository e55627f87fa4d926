import * as fs from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { MAVEN_VERSION } from "../../maven/model/releases.ts";
import { type Files, resultOf, temporaryFolder, User } from "../support/cli.ts";
import { serve } from "../support/farm.ts";
import { childPom, lonePom, parentPom, plugin, plugins, Reactor, running } from "../support/maven/builds.ts";
import { coreExtension, publishExtensions } from "../support/maven/extensions.ts";
import { archiveOf, CACHE, wrapper } from "../support/maven/real.ts";
import { MavenProject, pathOf, Repository } from "../support/maven/repository.ts";
import { dependencies, gav, pom, xml, type Xml } from "../support/maven/xml.ts";
import { releasedProgram } from "../support/release.ts";

const LONG = { timeout: 300_000 };

/** Writes down its own libraries, and what it fetches. It does without whatever it cannot get. */
const MOJO = `import java.nio.file.*; import org.eclipse.aether.artifact.*; import org.eclipse.aether.resolution.*;
@SuppressWarnings("deprecation") public class Gather extends org.apache.maven.plugin.AbstractMojo {
  org.apache.maven.execution.MavenSession session;
  org.apache.maven.plugin.descriptor.PluginDescriptor plugin;
  String wanted;
  public void execute() throws org.apache.maven.plugin.MojoExecutionException {
    try {
      var system = session.getContainer().lookup(org.eclipse.aether.RepositorySystem.class);
      var project = session.getCurrentProject();
      var remotes = project.getRemoteProjectRepositories();
      String text = "";
      for (var own : plugin.getArtifacts()) if (own.getGroupId().equals("t")) text += Files.readString(own.getFile().toPath());
      for (String name : wanted.split(" ")) {
        try {
          Artifact artifact = new DefaultArtifact(name);
          var range = system.resolveVersionRange(session.getRepositorySession(), new VersionRangeRequest(artifact, remotes, ""));
          artifact = artifact.setVersion(String.valueOf(range.getHighestVersion()));
          var found = system.resolveArtifact(session.getRepositorySession(), new ArtifactRequest(artifact, remotes, ""));
          text += Files.readString(found.getArtifact().getFile().toPath());
        } catch (ArtifactResolutionException absent) { text += "no " + name + "\\n"; }
      }
      Files.writeString(Files.createDirectories(Path.of(project.getBuild().getDirectory())).resolve("out"), text);
    } catch (Exception error) { throw new org.apache.maven.plugin.MojoExecutionException("cannot gather", error); }
  }
}`;

function descriptor(): string {
  const fields = {
    session: ["org.apache.maven.execution.MavenSession", "${session}"],
    plugin: ["org.apache.maven.plugin.descriptor.PluginDescriptor", "${plugin}"],
    wanted: ["java.lang.String", "${wanted}"],
  };
  const mojo = {
    ...{ goal: "gather", implementation: "x.Gather", language: "java", instantiationStrategy: "per-lookup" },
    parameters: Object.entries(fields).map(([name, [type]]) => ({
      parameter: { name, type, editable: true },
    })),
    configuration: Object.fromEntries(Object.entries(fields).map(([name, [, value]]) => [name, value])),
  };
  return xml({ plugin: { ...gav("ext:tool:1"), goalPrefix: "tool", mojos: { mojo } } });
}

const PARTICIPANT = `@Named public class Part extends org.apache.maven.AbstractMavenLifecycleParticipant {
  public void afterProjectsRead(org.apache.maven.execution.MavenSession session) {}
}`;

async function published(): Promise<Repository> {
  const declared = await publishExtensions({
    tool: {
      classes: { Gather: MOJO },
      files: { "META-INF/maven/plugin.xml": descriptor() },
      pom: dependencies("t:ranged:[1,9)", "t:snap:1-SNAPSHOT"),
    },
    part: { classes: { Part: PARTICIPANT } },
  });
  const central = new Repository(/file:\/\/([^<]+)/.exec(xml(declared))![1]);
  central.put(...(await archiveOf(MAVEN_VERSION)));
  return publish(central, 1).serve();
}

function publish(central: Repository, n: number): Repository {
  central.add(`t:ranged:${n}`).addSnapshot("t:snap:1-SNAPSHOT", n);
  return central.add(`t:late:${n}`).addSnapshot("t:late-snap:1-SNAPSHOT", n);
}

function appPom(...parts: Xml[]): string {
  const properties = { wanted: "t:late:[1,9) t:late-snap:1-SNAPSHOT t:future:1" };
  const central = { id: "central", url: "https://example.invalid", snapshots: { enabled: true } };
  const gather = plugin("ext:tool:1", running({ phase: "package", goals: ["gather"] }));
  const own = { packaging: "pom", properties, pluginRepositories: { pluginRepository: central } };
  return pom("t:app:1", own, plugins(gather), ...parts);
}

/** A project in a new home, which has no download and no result. It is spared only the compiling of bygg's Java. */
function checkout(central: Repository, files: Files): MavenProject {
  const user = new User();
  fs.mkdirSync(join(CACHE, "bygg/jvm"), { recursive: true });
  fs.mkdirSync(join(user.home, "v1"));
  fs.symlinkSync(join(CACHE, "bygg/jvm"), join(user.home, "v1/jvm"));
  return new MavenProject(central, { "pom.xml": appPom(), ...files }, user);
}

async function packaged(project: MavenProject, ...args: string[]) {
  const result = resultOf(await project.bygg("package", "--json", ...args));
  expect(result.code, result.stderr).toBe(0);
  return { ran: result.ran.length, out: project.read("target/out") };
}

const FIRST = "t:ranged:1\nbuild 1\nt:late:1\nbuild 1\nno t:future:1\n";
const SECOND = "t:ranged:2\nbuild 2\nt:late:2\nbuild 2\nt:future:1\n";

it(
  "builds the same bytes in a new home after newer versions appear, and then asks no repository",
  LONG,
  async () => {
    const central = await published();
    const first = checkout(central, {});
    const made = await first.bygg("lock");
    expect(made.code, made.stderr).toBe(0);
    // This repository lacks the plugins that clean and install.
    expect(made.stderr).toContain("not pinned: some plugins of `bygg install`");
    expect(fs.existsSync(first.path("target"))).toBe(false);
    expect(await packaged(first)).toEqual({ ran: 0, out: FIRST });
    const lock = first.read("bygg.lock");
    publish(central, 2).add("t:future:1");

    const other = checkout(central, { "bygg.lock": lock });
    expect(await packaged(other, "-U")).toEqual({ ran: 1, out: FIRST });
    central.asked();
    expect(await packaged(other, "-U", "--force")).toEqual({ ran: 1, out: FIRST });
    expect(central.requests).toEqual([]);

    // A pin that the step does not use costs no hit.
    other.write({ "bygg.lock": lock.replace('"files": {', '"files": { "t:other:pom:1": null,') });
    expect(await packaged(other)).toEqual({ ran: 0, out: FIRST });

    const unpinned = await other.bygg("package", "-Dwanted=t:late:2");
    expect(unpinned.code).toBe(1);
    expect(unpinned.output).toContain("t:late:jar:2 is not in bygg.lock; run `bygg lock --add`");
    // A range that is added agrees with one that is pinned already.
    const more = "-Dwanted=t:late:2 t:ranged:[1,5)";
    await other.bygg("lock", "--add", more);
    expect((await packaged(other, more)).out).toBe("t:ranged:1\nbuild 1\nt:late:2\nt:ranged:1\n");

    // Only what the plugin fetches is pinned anew here, so no other part of the step's key changes.
    await first.bygg("lock");
    const [old, renewed] = [JSON.parse(lock), JSON.parse(first.read("bygg.lock"))];
    const snapshot = "t:late-snap:jar:1-SNAPSHOT";
    old.files[snapshot] = renewed.files[snapshot];
    other.write({ "bygg.lock": JSON.stringify(old) });
    expect((await packaged(other)).out).toBe(FIRST.replace("build 1\nno", "build 2\nno"));

    expect((await packaged(checkout(central, {}))).out).toBe(SECOND);
  },
);

it("holds on a shared farm's workers", LONG, async () => {
  const central = await published();
  const home = temporaryFolder();
  fs.mkdirSync(join(home, ".m2"));
  fs.writeFileSync(join(home, ".m2/settings.xml"), central.settings());
  const farm = await serve([], { HOME: home });
  const first = checkout(central, {});
  const made = await first.bygg("lock", "--farm", farm.url);
  expect(made.code, made.stderr).toBe(0);
  publish(central, 2).add("t:future:1").asked();

  const other = checkout(central, { "bygg.lock": first.read("bygg.lock") });
  expect(await packaged(other, "--farm", farm.url)).toEqual({ ran: 0, out: FIRST });
  expect(await packaged(other, "--farm", farm.url, "--force")).toEqual({ ran: 1, out: FIRST });
  expect(central.requests).toEqual([]);
});

it("refuses another Maven, another JDK and a build in real Maven", LONG, async () => {
  const p = checkout(await published(), { "pom.xml": pom("t:app:1", { packaging: "pom" }) });
  await p.bygg("lock");
  const lock = JSON.parse(p.read("bygg.lock"));
  const refusal = async (...args: string[]) => {
    const { code, stderr } = await p.bygg("package", ...args);
    expect(code, stderr).toBe(2);
    return stderr;
  };
  p.write({ "bygg.lock": JSON.stringify({ ...lock, jdks: [8] }) });
  expect(await refusal()).toContain(`pins JDK 8, but this build would run on JDK ${lock.jdks[0]}`);
  await p.bygg("lock", "--add");
  expect(JSON.parse(p.read("bygg.lock")).jdks).toEqual([8, ...lock.jdks]);
  expect((await p.bygg("package")).code).toBe(0);

  const foreign = "-Daether.enhancedLocalRepository.split=true";
  p.env.BYGG_FALLBACK = "";
  expect(await refusal(foreign)).toContain("which does not obey bygg.lock; set BYGG_FALLBACK=on");
  p.env.BYGG_FALLBACK = "on";
  p.env.MAVEN_OPTS = `-Duser.home=${p.env.HOME}`;
  expect(await p.bygg("package", foreign)).toMatchObject({
    code: 0,
    stderr: expect.stringContaining("real Maven does not obey bygg.lock"),
  });

  p.write(wrapper("3.10.3"));
  expect(await refusal()).toContain(`pins Maven ${MAVEN_VERSION}, but this build would use 3.10.3`);
});

it("stops if real Maven has read the POMs with another parent than the pinned one", LONG, async () => {
  const central = await published();
  const parent = (n: number) =>
    central
      .put(pathOf(`t:parent:${n}`, ".pom"), pom(`t:parent:${n}`, { packaging: "pom" }))
      .list(`t:parent:${n}`);
  parent(1);
  const files = {
    "pom.xml": pom("t:app:1", { packaging: "pom", parent: gav("t:parent:[1,9)") }),
    ...coreExtension("ext:part:1"),
  };
  const p = checkout(central, files);
  await p.bygg("lock");
  const lock = p.read("bygg.lock");
  expect(lock).toContain('"ext:part:jar:1"');
  parent(2).asked();
  expect((await p.bygg("package", "-U")).code).toBe(0);
  expect(central.requests).toEqual([]);
  expect(await checkout(central, { ...files, "bygg.lock": lock }).bygg("package")).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("t:parent:pom:2 that bygg.lock does not pin"),
  });
});

it("pins the plugins of a Java project that does not compile, and says what is left", LONG, async () => {
  const p = new Reactor({ "pom.xml": lonePom("x", {}), "src/main/java/A.java": "class A { broken }" });
  const made = await p.bygg("lock", "--json");
  expect(made.code, made.stderr).toBe(0);
  expect(JSON.parse(made.stdout).unpinned).toEqual([expect.stringContaining("as x:compile failed")]);
  p.write({ "src/main/java/A.java": "class A {}" });
  await p.run("clean", "package", "-Dbygg.delegate=jar");
});

it("takes a lock of release 0.1.0 for one of dependencies only", LONG, async () => {
  const central = (await published()).add("t:lib:1");
  const p = checkout(central, { "pom.xml": appPom(dependencies("t:lib:[1,9)")) });
  const asReleased = async (command: string) =>
    p.user.spawn([process.execPath, await releasedProgram("0.1.0"), command], p.dir, p.env).done;
  expect((await asReleased("lock")).code).toBe(0);
  const lock = p.read("bygg.lock");
  publish(central, 2).add("t:future:1").add("t:lib:2");
  expect((await packaged(p, "-U")).out).toBe(SECOND);
  expect(await p.list("-U")).toEqual(["lib:1"]);
  await p.bygg("lock", "--add");
  expect(p.read("bygg.lock")).toBe(lock);
});

it(
  "pins none of the project's own modules, so a build of one sees its sibling as it is now",
  LONG,
  async () => {
    const constant = (body: string) => ({ "a/src/main/java/A.java": `public class A { ${body} }` });
    const p = new Reactor({
      "pom.xml": parentPom(["a", "b"]),
      "a/pom.xml": childPom("a"),
      "b/pom.xml": childPom("b", dependencies("demo:a:1")),
      "b/src/main/java/B.java": "class B { int n = A.n; }",
      ...constant("public static int n;"),
    });
    await p.run("install");
    for (const flags of [[], ["--add", "-pl", "b"]]) expect((await p.bygg("lock", ...flags)).code).toBe(0);
    expect(p.read("bygg.lock")).not.toContain('"demo:');
    await p.run("package", "-pl", "b");
    p.write(constant(""));
    await p.run("install", "-pl", "a");
    expect(await p.attempt("package", "-pl", "b")).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("cannot find symbol"),
    });
  },
);

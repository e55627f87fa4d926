import { describe, expect, it } from "vitest";
import { type Files, jsonProject } from "../support/cli.ts";
import { plugin, plugins, Reactor } from "../support/maven/builds.ts";
import { coreExtension, publishExtensions } from "../support/maven/extensions.ts";
import { wrapper } from "../support/maven/real.ts";
import { dependencies, gav, pom, xml, type Xml } from "../support/maven/xml.ts";

function emptyPom(...parts: Xml[]): string {
  return pom("demo:x:1", { packaging: "pom" }, ...parts);
}

function project(files: Files = {}, env: NodeJS.ProcessEnv = {}): Reactor {
  const made = new Reactor({ "pom.xml": emptyPom(), ...files });
  made.env = { ...env, MAVEN_ARGS: `${made.user.env.MAVEN_ARGS} ${env.MAVEN_ARGS ?? ""}` };
  return made;
}

/** Undefined if bygg would build it itself. */
async function reasonFor(p: Reactor, ...args: string[]): Promise<string | undefined> {
  const { code, stdout, stderr } = await p.bygg("goals", "--json", "validate", ...args);
  expect(code, stderr).toBe(0);
  return (JSON.parse(stdout) as { fallback?: string }).fallback;
}

const config = (text: string): Files => ({ ".mvn/maven.config": text });
const MAGIC = coreExtension("org.acme:magic:${magic.version}");
const SPLIT = "aether.enhancedLocalRepository.split";
const SETTINGS = xml({
  settings: {
    profiles: { profile: { id: "p", properties: { [SPLIT]: true } } },
    activeProfiles: { activeProfile: "p" },
  },
});

type Case = [name: string, files: Files, args: string[], env: NodeJS.ProcessEnv, expected: string];

describe("with BYGG_FALLBACK=off", () => {
  const cleaner = plugin("clean:3.2.0", {
    configuration: { filesets: { fileset: { directory: "${session.request.baseDirectory}/out" } } },
  });
  const checksums = "aether.artifactResolver.postProcessor.trustedChecksums";

  it.each<Case>([
    [
      "a core extension",
      { ...MAGIC, "pom.xml": pom("demo:x:${made.up}") },
      [],
      {},
      "magic has no plain version",
    ],
    ["an extension's path", {}, ["-Dmaven.ext.class.path=x.jar"], {}, "maven.ext.class.path"],
    ["a folder outside", { "pom.xml": emptyPom({ build: { directory: "../out" } }) }, [], {}, "outside"],
    ["an option in maven.config", config("--ignore-transitive"), [], {}, "--ignore-transitive-repositories"],
    ["an option of a newer Maven", { ...wrapper("4.0.0"), ...config("--novel") }, [], {}, "--novel"],
    ["an older Maven's maven.config", { ...wrapper("3.8.8"), ...config("-Da=1 -Db=2") }, [], {}, "on a line"],
    ["a log file in maven.config", config("--log-file=out.txt"), [], {}, "names a log file"],
    ["an option in MAVEN_ARGS", {}, [], { MAVEN_ARGS: "-itr" }, "which MAVEN_ARGS has"],
    ["a goal in MAVEN_ARGS", {}, [], { MAVEN_ARGS: "enforcer:enforce" }, "adds enforcer:enforce"],
    ["-f in MAVEN_ARGS", {}, [], { MAVEN_ARGS: "-f other.xml" }, "chooses the POM"],
    ["-rf with install", {}, ["install", "-rf", ":x"], {}, "-rf leaves modules out"],
    ["a property in maven.config", config(`-D${checksums}=true`), [], {}, checksums],
    ["a property in jvm.config", { ".mvn/jvm.config": `-D${SPLIT}=true` }, [], {}, SPLIT],
    ["a property in MAVEN_OPTS", {}, [], { MAVEN_OPTS: "-Dmaven.repo.local.tail=/r" }, "local.tail"],
    [
      "an agent in jvm.config",
      { ".mvn/jvm.config": "-javaagent:a.jar=token" },
      [],
      {},
      "JVM -javaagent:a.jar",
    ],
    [
      "a comment in jvm.config",
      { ".mvn/jvm.config": "# memory\n-Xmx1g" },
      [],
      {},
      "jvm.config has a comment",
    ],
    ["a space in MAVEN_OPTS", {}, [], { MAVEN_OPTS: '-Dname="a b"' }, "a value with a space"],
    ["MAVEN_BASEDIR", {}, [], { MAVEN_BASEDIR: "/" }, "MAVEN_BASEDIR"],
    ["a file of options in MAVEN_OPTS", {}, [], { MAVEN_OPTS: "@more.args" }, "JVM @more.args"],
    [
      "what only Maven can tell to clean",
      { "pom.xml": emptyPom(plugins(cleaner)) },
      [],
      {},
      "session.request",
    ],
    ["a property in the settings", { "s.xml": SETTINGS }, ["-s", "s.xml"], {}, SPLIT],
  ])("the build is refused for %s", async (_, files, args, env, expected) => {
    const result = await project(files, { ...env, BYGG_FALLBACK: "off" }).attempt("validate", ...args);
    expect(result).toMatchObject({ code: 2, status: "failed", stderr: expect.stringContaining(expected) });
    expect(result.stderr).toContain("BYGG_FALLBACK is off");
    expect(result).not.toHaveProperty("fallback");
  });

  it("what changes no result is no reason", async () => {
    const p = project(
      {
        ...coreExtension("kr.motd.maven:os-maven-plugin:1.7.1"),
        ...config(
          `--color=never\n-batch-mode\n-Daether.connector.http.retryHandler.count=5\n-D${SPLIT}=false`,
        ),
        ...wrapper("3.8.8"),
        ".mvn/jvm.config": "-Xmx1g\r\n--add-opens java.base/java.lang=ALL-UNNAMED\r\n",
      },
      { BYGG_FALLBACK: "off" },
    );
    expect(await p.run("validate", "-nsu", "-npu", "-rf", ":x")).not.toHaveProperty("fallback");
  });
});

it.each<Case>([
  ["on the command line", {}, ["--nonsense"], {}, "unknown option '--nonsense'"],
  ["in maven.config", config("--nonsense"), [], {}, "maven.config: unknown option '--nonsense'"],
  ["as a phase in maven.config", config("verify"), [], {}, '"verify" is no option'],
  ["in MAVEN_ARGS", {}, [], { MAVEN_ARGS: "verfy" }, '"verfy" is no phase or goal'],
  ["before Maven 4", {}, ["--resume"], {}, "an option of Maven 4"],
  ["as a packaging", { "pom.xml": pom("demo:x:1", { packaging: "nar" }) }, [], {}, '"nar" is unknown'],
])("a word that Maven would reject %s is a usage error", async (_, files, args, env, expected) => {
  const exit = await project(files, env).bygg("validate", ...args);
  expect(exit).toMatchObject({ code: 2, stderr: expect.stringContaining(expected) });
  expect(exit.stderr).not.toContain("real Maven");
});

it("a ~/.mavenrc is a reason only if it does more than tune the JVM", async () => {
  const p = project({ "home/.mavenrc": '# memory\nexport MAVEN_OPTS="-Xmx2g $MAVEN_OPTS"\n' });
  p.env.HOME = p.path("home");
  expect(await reasonFor(p)).toBeUndefined();
  p.write({ "home/.mavenrc": "JAVA_HOME=/opt/jdk\n" });
  expect(await reasonFor(p)).toContain(".mavenrc");
  p.env.MAVEN_SKIP_RC = "1";
  expect(await reasonFor(p)).toBeUndefined();
});

it("a reason that arises after a good build is not missed", async () => {
  const p = project({}, { BYGG_FALLBACK: "off" });
  for (let i = 0; i < 2; i++) await p.run("validate");
  p.write(MAGIC);
  expect((await p.attempt("validate")).code).toBe(2);
  p.remove(".mvn");
  await p.run("validate");
  p.write(config("-itr"));
  expect((await p.attempt("validate")).code).toBe(2);
});

it("a build extension is judged by what its components are", async () => {
  const participant = "org.apache.maven.AbstractMavenLifecycleParticipant";
  const repository = await publishExtensions({
    base: {
      classes: {
        Base: `public class Base extends ${participant} { public void afterSessionEnd(org.apache.maven.execution.MavenSession s) {} }`,
      },
    },
    derived: {
      classes: { Stamp: "@Named public class Stamp extends Base {}" },
      pom: dependencies("ext:base:1"),
    },
    thin: { pom: dependencies("ext:derived:1") },
    listener: { components: { component: { role: "org.apache.maven.execution.MojoExecutionListener" } } },
    innocent: {
      classes: { ChatParticipant: "@Named public class ChatParticipant { static final long N = 7L; }" },
    },
  });
  const p = project();
  const reason = (name: string): Promise<string | undefined> => {
    const build = { extensions: { extension: gav(`ext:${name}:1`) } };
    p.write({ "pom.xml": emptyPom({ build }, repository) });
    return reasonFor(p);
  };
  for (const name of ["derived", "thin"])
    expect(await reason(name)).toBe(`the extension ext:${name}:1 acts when the build ends`);
  expect(await reason("listener")).toBe("the extension ext:listener:1 hooks into the build");
  for (const name of ["base", "innocent"]) expect(await reason(name), name).toBeUndefined();
});

describe("real Maven", () => {
  it("gets the whole command, and says all but the JSON on standard error", async () => {
    const p = project({ "target/old": "", "src/deep/file": "" });
    const result = await p.run("build", "--clean", "-C", "src/deep", "-k", "-j", "3", "-B", "-itr");
    const reason = "bygg does not follow --ignore-transitive-repositories, which the command line has";
    expect(JSON.parse(result.stdout)).toEqual({
      id: expect.any(String),
      status: "ok",
      targets: [],
      tests: { run: 0, failed: 0, skipped: 0, cached: 0 },
      fallback: reason,
    });
    expect(result.stderr.match(/^note: .*/gm)).toEqual([`note: real Maven runs this build: ${reason}`]);
    expect(result.stderr).toContain("BUILD SUCCESS");
    expect(p.exists("target")).toBe(false);
  });

  it("fails the build with status 1", async () => {
    const exit = await project().bygg("validate", "-itr", "-b", "absent");
    expect(exit).toMatchObject({
      code: 1,
      output: expect.stringContaining("builder requested using id = absent"),
    });
  });

  it.each([
    [["verify", "--detach"], "leave out --detach"],
    [["verify", "--check-determinism"], "leave out --check-determinism"],
    [["compare"], "there is nothing to compare"],
  ])("cannot stand in for %j", async (args, advice) => {
    const { code, stderr } = await project(MAGIC).bygg(...args);
    expect([code, stderr]).toEqual([2, expect.stringContaining(advice)]);
    expect(stderr).toContain("the core extension magic");
  });

  it("builds a POM in shorthand from a plain copy, but does not deploy it", async () => {
    const p = project({
      "pom.json": { groupId: "demo", artifactId: "short", version: "1", packaging: "pom" },
    });
    p.remove("pom.xml");
    expect((await p.run("validate", "-B", "-itr")).stderr).toContain("Building short 1");
    expect(Object.keys(p.tree("."))).toEqual(["pom.json"]);
    const refused = await p.bygg("deploy", "-itr");
    expect(refused).toMatchObject({ code: 2, stderr: expect.stringContaining("no consumer POM") });
  });

  it("never builds a build file", async () => {
    const exit = await jsonProject({ t: { run: "true" } }).bygg("build", "t", "-itr");
    expect(exit).toMatchObject({ code: 2, stderr: expect.stringContaining("cannot run a build file") });
  });
});

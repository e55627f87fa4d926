import { spawnSync } from "node:child_process";
import { expect, it } from "vitest";
import { config } from "../support/cli.ts";
import { lonePom, Reactor } from "../support/maven/builds.ts";
import { dependencies } from "../support/maven/xml.ts";

const SLOW = { timeout: 300_000 };
const [GUICE, OLD_GUAVA] = ["com.google.inject:guice:5.1.0", "com.google.guava:guava:19.0"];
const SOURCES = {
  "src/main/java/Main.java":
    "public class Main { public static void main(String[] a) { new com.google.inject.TypeLiteral<java.util.List<String>>() {}; } }",
};

it(
  "reports a conflict of published libraries, which then fails as reported until it is fixed",
  SLOW,
  async () => {
    const body = (options: object, guava: string) =>
      config(
        `b.maven(${JSON.stringify(options)});
       javaProject(b, "app", { release: 11, mainClass: "Main", dependencies: ["${guava}", "${GUICE}"] });`,
        'import { javaProject } from "bygg";',
      );
    const p = new Reactor({ ...SOURCES, "bygg.config.ts": body({}, OLD_GUAVA) });
    const run = () => spawnSync("java", ["-jar", "build/app.jar"], { cwd: p.dir, encoding: "utf8" });
    const { code, stderr } = await p.bygg("deps", "--check");
    expect(stderr).toContain(
      `app: ${GUICE} does not link: it wants com.google.guava:guava:30.1-jre, but 19.0 won`,
    );
    expect(stderr).toContain("fix: change the version of com.google.guava:guava to 30.1-jre");
    expect([code, p.exists("target")]).toEqual([0, false]);

    expect((await p.run("package")).ran).not.toContain("app:linkage");
    const [, error, method, caller] = /java\.lang\.(NoSuchMethodError): '(.*)'\n\tat (.*)/.exec(
      run().stderr,
    )!;
    expect(stderr).toContain(`  ${error}: ${method}\n    at ${caller}\n`);

    p.write({ "bygg.config.ts": body({ linkage: "fail" }, OLD_GUAVA) });
    expect(await p.attempt("package")).toMatchObject({
      code: 1,
      cached: expect.arrayContaining(["app:linkage"]),
      stderr: expect.stringContaining(method!),
    });
    p.write({ "bygg.config.ts": body({ linkage: "fail" }, "com.google.guava:guava:30.1-jre") });
    expect((await p.run("package")).ran).toContain("app:linkage");
    expect(run().status).toBe(0);
  },
);

it(
  "does not pass a required check for lack of a wanted jar, and finds that jar pinned by a lock",
  SLOW,
  async () => {
    const guice = `<dependencies><dependency><groupId>com.google.inject</groupId><artifactId>guice</artifactId><version>5.1.0</version>
    <exclusions><exclusion><groupId>com.google.guava</groupId><artifactId>guava</artifactId></exclusion></exclusions></dependency></dependencies>`;
    const p = new Reactor({ ...SOURCES, "pom.xml": lonePom("app", {}, guice) });
    const compile = (...args: string[]) => p.attempt("compile", "-Dbygg.linkage=fail", ...args);
    expect((await p.bygg("lock")).code).toBe(0);
    expect(await compile()).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("NoClassDefFoundError"),
    });

    const lock = JSON.parse(p.read("bygg.lock"), (key, value) =>
      key.includes("30.1-jre") ? undefined : value,
    );
    p.write({ "bygg.lock": JSON.stringify(lock) });
    expect(await compile()).toMatchObject({ code: 2, stderr: expect.stringContaining("bygg lock --add") });
    expect((await compile("-Dbygg.allowLinkage=com.google.guava:guava")).code).toBe(0);
  },
);

it(
  "gives its other findings if the project does not compile or needs real Maven, and refuses bad settings",
  SLOW,
  async () => {
    const pom = lonePom("app", {}, dependencies("javax.inject:javax.inject:1"));
    const p = new Reactor({ "pom.xml": pom, "src/main/java/Main.java": "class Main { Nothing n; }" });
    const check = (...args: string[]) => p.bygg("deps", "--check", ...args);
    expect(await check()).toMatchObject({
      code: 0,
      stdout: expect.stringContaining("javax.inject"),
      stderr: expect.stringMatching(
        /no duplicate classes[^]*not fully checked: app:compile failed[^]*Nothing/,
      ),
    });
    expect((await check("-Dbygg.linkage=fail")).code).toBe(1);
    p.env = { ...p.env, MAVEN_ARGS: "validate" };
    expect(await check()).toMatchObject({
      code: 0,
      stderr: expect.stringMatching(/no duplicate classes[^]*not fully checked: only real Maven can do this/),
    });
    expect(await check("-Dbygg.linkage=yes")).toMatchObject({
      code: 2,
      stderr: expect.stringContaining("write fail, warn"),
    });
    expect(await check("-Dbygg.allowLinkage=a.B.c()")).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('has "a.B.c()"'),
    });
  },
);

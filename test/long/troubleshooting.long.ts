import { once } from "node:events";
import * as fs from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { expect, it } from "vitest";
import { eventually, temporaryFolder } from "../support/cli.ts";
import { causesOf } from "../support/explain.ts";
import {
  childPom,
  JUNIT,
  parentPom,
  plugin,
  plugins,
  Reactor,
  running,
  singlePom,
  testClass,
} from "../support/maven/builds.ts";
import { dependencies } from "../support/maven/xml.ts";
import { freePort } from "../support/servers/index.ts";

const echo = (word: string) =>
  plugins(
    plugin(
      "antrun:3.1.0",
      running({ phase: "package", goals: ["run"], configuration: { target: { echo: word } } }),
    ),
  );
const lib = (value: number, more = "") => `public class Lib { static int f() { return ${value}; } ${more} }`;
const files = (properties = {}) => ({
  "pom.xml": parentPom(["lib", "app"], {
    "project.build.outputTimestamp": "2024-01-01T00:00:00Z",
    ...properties,
  }),
  "lib/pom.xml": childPom("lib", echo("one")),
  "lib/src/main/java/Lib.java": lib(1),
  "app/pom.xml": childPom("app", dependencies("demo:lib:1", JUNIT)),
  "app/src/main/java/App.java": "class App extends Lib {}",
  "app/src/test/java/AppTest.java": testClass("AppTest", "assertTrue(App.f() > 0);"),
});

it("explains a Maven build's reruns by the source, flag, dependency or line of the POM", async () => {
  const p = new Reactor(files());
  await p.run("package");
  p.write({ "lib/src/main/java/Lib.java": lib(2) });
  await p.run("package");
  expect(await causesOf(p, "app:test")).toEqual([
    expect.stringMatching(/^lib\/src\/main\/java\/Lib.java changed @ lib:compile .*app:test$/),
  ]);
  await p.run("package", "-Dtest=AppTest", "-Dsurefire.failIfNoSpecifiedTests=false", "-Dapi.key=hunter2");
  expect((await causesOf(p, "app:test")).sort()).toEqual([
    "other tests are selected, by -Dtest or Surefire's includes and excludes @ app:test",

    'the system property surefire.failIfNoSpecifiedTests is now set, to "false" @ app:test',
    'the system property test is now set, to "AppTest" @ app:test',
  ]);
  await p.run("package", "-Dmaven.compiler.parameters=true");
  expect(await causesOf(p, "lib:compile")).toEqual([
    expect.stringMatching(/^the option .* gained "-parameters"/),
    'the system property maven.compiler.parameters is now set, to "true" @ lib:compile',
  ]);
  p.write({
    "app/pom.xml": files()["app/pom.xml"].replace("4.13.2", "4.13.1"),
    "lib/pom.xml": childPom("lib", echo("two")),
  });
  await p.run("package");
  expect(await causesOf(p, "app:test-compile")).toEqual([
    expect.stringMatching(/gained "junit.*4.13.1.jar" and lost "junit.*4.13.2.jar"/),
  ]);
  expect(await causesOf(p, "lib:antrun-run")).toContainEqual(
    expect.stringContaining('the effective POM gained "<echo>two</echo>" and lost "<echo>one</echo>"'),
  );
  expect((await p.run("package", "--check-determinism")).nondeterministic).toEqual([]);
});

const [HANDSHAKE, SUSPEND_ALL, VM_START] = ["JDWP-Handshake", 2, 90];

it.each([
  ["by bygg", {}],
  ["in parts", { "bygg.shards": 3 }],
  ["by the real plugin", { "bygg.delegate": "surefire" }],
])("runs a failed test again, waiting for a debugger, when tests are run %s", async (_, properties) => {
  const p = new Reactor({ ...files(properties), "lib/src/main/java/Lib.java": lib(0) });
  expect(await p.attempt("test")).toMatchObject({
    code: 3,
    stderr: expect.stringMatching(/bygg rerun app:\S+ \(add --debug/),
  });
  const [into, port] = [temporaryFolder(), await freePort()];
  const again = p.user.start(["rerun", "--debug", String(port), "--into", into], p.dir);
  const debuggee = await eventually(async () => {
    const socket = connect(port, "127.0.0.1");
    await once(socket, "connect");
    return socket;
  });
  let heard = Buffer.alloc(0);
  debuggee.on("data", (chunk) => (heard = Buffer.concat([heard, chunk])));
  debuggee.write(HANDSHAKE);
  // Past its header, the first packet holds a suspend policy, a count and the kind of its event.
  const [policyAt, kindAt] = [HANDSHAKE.length + 11, HANDSHAKE.length + 16];
  await eventually(() => expect(heard.length).toBeGreaterThan(kindAt));
  expect(heard.toString("latin1", 0, HANDSHAKE.length)).toBe(HANDSHAKE);
  expect([heard[policyAt], heard[kindAt]]).toEqual([SUSPEND_ALL, VM_START]);
  expect(again.child.exitCode).toBeNull();
  // A suspended JVM goes on when its debugger leaves. Left any sooner, it may suspend afterwards and stay so.
  debuggee.end();
  const { code, output } = await again.done;
  expect([code, output]).toEqual([1, expect.stringContaining("AppTest.works")]);
  expect(fs.readdirSync(join(into, "project/app/target"))).toEqual(
    expect.arrayContaining(["surefire-reports", "test-classes"]),
  );
});

it("names a private variable that changed, and reruns without one that the build lacked", async () => {
  const project = new Reactor({
    "pom.xml": singlePom(),
    "src/test/java/ATest.java": testClass("ATest", 'assertNotNull(System.getenv("GREETING"));'),
  });
  for (const GREETING of ["hello", "hej"]) {
    project.env = { GREETING };
    await project.run("test");
  }
  expect(await causesOf(project, "x:test")).toEqual([
    expect.stringContaining("the variable GREETING changed"),
  ]);
  const rerun = () => project.bygg("rerun", "x:test", "--into", temporaryFolder());
  expect(await rerun()).toMatchObject({
    code: 0,
    stderr: expect.stringContaining("no record holds the variable GREETING"),
  });

  project.env = {};
  expect((await project.attempt("test")).code).toBe(3);
  project.env = { GREETING: "late" };
  expect((await rerun()).code).toBe(1);
});

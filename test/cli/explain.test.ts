import * as fs from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { findJdk } from "../../workers/jvm/jdk.ts";
import { config, jsonProject, Project, temporaryFolder, User } from "../support/cli.ts";
import { DistributedFarm, newToken, serve, userOf } from "../support/farm.ts";
import { causesOf } from "../support/explain.ts";

const chain = (first: object = {}, last: object = {}) => ({
  gen: { run: "cat src/* > gen", inputs: ["src"], outputs: ["gen"], ...first },
  other: { run: "cp note other", inputs: ["note"], outputs: ["other"] },
  both: { dependsOn: ["gen", "other"] },
  lib: { run: "cat gen other > lib", dependsOn: ["both"], outputs: ["lib"] },
  app: { run: "cp lib app", inputs: ["lib"], outputs: ["app"], ...last },
});
const SOURCES = { "src/a": "a", "src/b": "b", note: "n" };

it("follows a rerun back to the file, flag or variable where it began", async () => {
  const p = jsonProject(chain(), SOURCES);
  expect((await p.bygg("explain")).code).toBe(2);
  const after = async (change: () => void) => (change(), await p.build(), causesOf(p, "app"));
  const edit = (first: object, last?: object) => () =>
    p.write({ "bygg.json": { targets: chain(first, last) } });
  expect(await after(() => {})).toEqual(["no earlier build of this project is on record @ app"]);
  expect(await after(() => p.write({ "src/a": "A" }))).toEqual(["src/a changed @ gen lib app"]);
  expect(await after(() => p.write({ "src/ü b": "c", note: "N" }))).toEqual([
    "src/ü b is a new input @ gen lib app",
    "note changed @ other lib app",
  ]);
  expect(await after(() => p.remove("src/b"))).toEqual(["src/b is no longer an input @ gen lib app"]);
  expect(await after(edit({ inputs: ["src/a"] }))).toEqual(["src/ü b is no longer an input @ gen lib app"]);
  await after(edit({}));
  const numbered = { run: "cat -n src/* > gen" };
  expect(await after(edit(numbered))).toEqual(['its command gained "-n" @ gen lib app']);
  expect(await after(edit(numbered, { env: { MODE: "fast" } }))).toEqual([
    'the variable MODE is now set, to "fast" @ app',
  ]);
  expect(await after(edit(numbered, { env: { MODE: "slow" } }))).toEqual([
    'the variable MODE changed from "fast" to "slow" @ app',
  ]);
  expect(await after(edit(numbered, { env: { MODE: "slow", API_TOKEN: "t" } }))).toEqual([
    "the variable API_TOKEN differs @ app",
  ]);
  expect(await after(edit(numbered, { env: { MODE: "slow" }, dependsOn: ["other"] }))).toEqual([
    "it now depends on other @ app",
  ]);
});

it("says each cause once for the whole build, and names no edit that was cut off on the way", async () => {
  const p = jsonProject(chain({ run: "cat src/* | wc -c > gen" }), SOURCES);
  await p.build();
  p.write({ "src/a": "A", note: "\u001b[2J" });
  await p.build();
  expect((await p.bygg("explain")).stdout).toMatch(
    /4 ran, 0 cached\.\n\n[^]*^note changed\n {2}so other, lib, app ran$/m,
  );
  expect((await p.bygg("explain", "app")).stdout).toMatch(
    /app ran because\n {2}note changed\n {4}other → lib → app\n\(compared/,
  );
  expect(await p.bygg("explain", "ap")).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('did you mean "app"'),
  });

  await p.build();
  expect((await p.bygg("explain")).stdout).toContain("The last build ran nothing");
  await p.build("--clean");
  expect((await p.bygg("explain", "app")).stdout).toMatch(/^The last build, [^]*its result was cached/);
});

it("tells apart the reasons for which an unchanged step runs", async () => {
  const p = jsonProject({
    stamp: {
      run: 'date +%s%N > stamp; echo "{\\"n\\": $$}" > "$BYGG_VALUES"',
      outputs: ["stamp"],
      cacheable: false,
    },
    use: { run: "cp stamp use", inputs: ["stamp"], outputs: ["use"] },
    read: { run: "true", inputs: [{ target: "stamp", values: ["n"] }], cacheable: true },
    here: { run: "true", local: true, dependsOn: ["use"] },
    broken: { run: "false", cacheable: true },
    steady: { run: "echo > steady", outputs: ["steady"] },
  });
  const build = (...flags: string[]) => p.tryBuild("here", "read", "broken", "steady", "-k", ...flags);
  await build();
  await build();
  expect(
    await Promise.all(["stamp", "use", "read", "here", "broken"].map((name) => causesOf(p, name))),
  ).toEqual([
    ["it is not cacheable, so it always runs @ stamp"],
    ["stamp always runs, and made something else: stamp @ stamp use"],
    [expect.stringMatching(/^stamp always runs.*the value n, which changed from \d+ to \d+ @ stamp read$/)],
    [expect.stringContaining("it is local")],
    [expect.stringContaining("it failed the last time")],
  ]);
  await build("--force");
  expect(await causesOf(p, "steady")).toEqual([expect.stringContaining("--force")]);
  fs.rmSync(join(p.user.home, "v1/ac"), { recursive: true });
  await build();
  expect(await causesOf(p, "steady")).toEqual([expect.stringContaining("may have been evicted")]);
});

it("names an option, an action's code, and the cause behind a target that a step has added", async () => {
  const body = (level: number) =>
    config(`b.target("t", { action: "./make.ts", options: { tune: { level: ${level} } }, outputs: ["out"] });
    b.target("plan", { run: "cp more \\"$BYGG_TARGETS\\"", inputs: ["more", "data"], cacheable: true });
    b.target("last", { run: "cp copy last", dependsOn: ["plan"], outputs: ["last"] });`);
  const make = (text: string) =>
    `import { writeFileSync } from "node:fs"; export default () => writeFileSync("out", "${text}");`;
  const more = { targets: { copy: { run: "cp data copy", inputs: ["data"], outputs: ["copy"] } } };
  const p = new Project({ "bygg.config.ts": body(1), "make.ts": make("a"), more, data: "1" });
  await p.build();
  p.write({ "bygg.config.ts": body(2), "make.ts": make("b"), data: "2" });
  await p.build();
  expect(await causesOf(p, "t")).toEqual([
    expect.stringMatching(/^the code of action .*make.ts.* changed/),
    "the option tune.level changed from 1 to 2 @ t",
  ]);
  expect(await causesOf(p, "last")).toEqual(["data changed @ plan/copy last"]);
});

describe("when the last result came from another machine", () => {
  it("compares with that user's build, on Redis and S3, from anywhere", async () => {
    const farm = await DistributedFarm.create();
    const admin = new User(farm.storage.env);
    const tokens = await Promise.all(
      ["ci", "dev"].map((name) => newToken(admin, name, "execute", ...farm.flags)),
    );
    const served = await farm.scheduler("--auth", "on", "--slots", "2");
    const [ci, dev] = tokens.map((BYGG_TOKEN) => jsonProject(chain(), SOURCES, new User({ BYGG_TOKEN })));
    await ci.build("--farm", served.url);
    // A later build of theirs that is less like this user's.
    ci.write({ "src/b": "B", note: "N" });
    await ci.build("--farm", served.url);
    dev.write({ "src/a": "a\r\n" });
    const { id } = await dev.build("--farm", served.url);
    expect((await dev.bygg("explain", "app")).stdout).toMatch(
      /because\n {2}src\/a changed\n {4}gen → lib → app\n\(compared with another checkout's build \S+ by ci on /,
    );
    const elsewhere = await userOf(served, { BYGG_TOKEN: tokens[0] }).start(["explain", "--build", id]).done;
    expect(elsewhere.stdout).toContain("src/a changed");
  });

  it("names the JDK and the tool, where steps run on each user's own", async () => {
    const farm = await serve(["--slots", "0"]);
    const targets = { t: { run: "greet > out", tools: ["greet"], platform: { jdk: "*" }, outputs: ["out"] } };
    const [first, second] = ["17.0.1", "21.0.2"].map((version) => {
      const home = temporaryFolder();
      fs.mkdirSync(join(home, "bin"));
      for (const name of ["java", "javac"])
        fs.symlinkSync(join(findJdk(process.env)!.home, "bin", name), join(home, "bin", name));
      fs.writeFileSync(join(home, "release"), `JAVA_VERSION="${version}"\n`);
      fs.writeFileSync(join(home, "bin/greet"), `#!/bin/sh\necho ${version}\n`, { mode: 0o755 });
      return jsonProject(
        targets,
        {},
        userOf(farm, { BYGG_EXEC: "local", JAVA_HOME: home, PATH: `${home}/bin:${process.env.PATH}` }),
      );
    });
    const { id } = await first.build();
    await second.build();
    expect((await causesOf(second, "t")).sort()).toEqual([
      "the JDK changed from 17.0.1 to 21.0.2 @ t",
      "the tool greet is another program @ t",
    ]);
    expect(
      JSON.parse((await second.bygg("trace", "--json", "--build", id)).stdout).criticalPath,
    ).toMatchObject([{ name: "t" }]);
    const { pathname } = new URL(/http\S+/.exec((await first.bygg("dashboard")).stdout)![0]);
    expect(pathname.length).toBeGreaterThan(10);
    expect(farm.user.filesHolding(pathname), "the link to a user's own dashboard").toEqual([]);
  });
});

it("says which farm has the record, when that one is down", async () => {
  const farm = await serve();
  const p = jsonProject({ t: { run: "true" } });
  await p.build("t", "--farm", farm.url);
  farm.child.kill();
  await farm.done;
  expect(await p.bygg("explain")).toMatchObject({
    code: 4,
    stderr: expect.stringContaining(`is recorded on ${farm.url}`),
  });
});

it("keeps each build's critical path and trace", async () => {
  const step = (seconds: number, ...dependsOn: string[]) => ({
    run: `sleep ${seconds} # ${dependsOn}`,
    dependsOn,
  });
  const p = jsonProject({
    a: step(0.1),
    slow: step(1.5, "a"),
    quick: step(0, "a"),
    z: step(0.1, "slow", "quick"),
  });
  const { id } = await p.build("z", "-j", "2");
  const shown = JSON.parse((await p.bygg("trace", "--json", "--output", "trace.json")).stdout);
  expect([shown.id, shown.criticalPath.map(({ name }) => name)]).toEqual([id, ["a", "slow", "z"]]);
  const spans = JSON.parse(p.read("trace.json")).traceEvents.filter(({ ph, pid }) => ph === "X" && pid > 1);
  const { a, slow, quick, z } = Object.fromEntries(spans.map((span) => [span.name, span]));
  expect([
    a.ts + a.dur <= slow.ts,
    slow.ts + slow.dur <= z.ts,
    slow.args.critical,
    quick.args.critical,
  ]).toEqual([true, true, true, false]);
  expect((await p.bygg("trace")).stdout).toMatch(/The critical path took .*\n.* a .*\n.* slow .*\n.* z /);
});

import { describe, expect, it } from "vitest";
import { eventually, jsonProject, resultOf, User } from "../support/cli.ts";
import { Gate, isRunning } from "../support/gate.ts";

describe("order", () => {
  it("runs independent targets at once, and a target as soon as its own inputs are there", async () => {
    const gate = new Gate();
    const p = jsonProject({
      slow: { run: gate.wait("slow") },
      quick: { run: gate.wait("quick") },
      next: { run: gate.note("next"), dependsOn: ["quick"] },
    });
    const build = p.startBuild("slow", "next", "-j", "2");
    await Promise.all([gate.reached("slow"), gate.reached("quick")]);
    gate.open("quick");
    await gate.reached("next");
    gate.open("slow");
    expect((await build.done).ran).toEqual(["next", "quick", "slow"]);
  });

  it("takes the longest remaining path first", async () => {
    const gate = new Gate();
    const p = jsonProject({
      short: { run: gate.note("short") },
      a: { run: gate.note("a") },
      b: { run: gate.note("b"), dependsOn: ["a"] },
      c: { run: gate.note("c"), dependsOn: ["b"] },
    });
    await p.build("short", "c", "-j", "1");
    expect(gate.runs().slice(0, 2)).toEqual(["a", "b"]);
  });

  it("merges identical actions in flight, across builds, and one build's cancel spares the other", async () => {
    const gate = new Gate();
    const shared = { run: `${gate.wait("shared")}; echo made > out`, outputs: ["out"] };
    const projects = [0, 1, 2].reduce<ReturnType<typeof jsonProject>[]>((all, i) => {
      const mark = { run: gate.note(`mark${i}`) };
      return [...all, jsonProject({ shared, mark }, {}, all[0]?.user)];
    }, []);
    const builds = projects.map((p) => p.startBuild("shared", "mark", "-j", "4"));
    await Promise.all(["shared", "mark0", "mark1", "mark2"].map((name) => gate.reached(name)));
    await eventually(() => builds.forEach((build) => expect(build.outputSoFar()).toContain("ran mark")));
    builds[0]!.child.kill("SIGINT");
    expect((await builds[0]!.done).code).toBe(130);
    gate.open("shared");
    for (const i of [1, 2]) {
      expect((await builds[i]!.done).code).toBe(0);
      expect(projects[i]!.read("out")).toBe("made\n");
    }
    expect(gate.runs().filter((name) => name === "shared")).toHaveLength(1);
    expect(projects[0]!.user.daemons()).toHaveLength(1);
  });
});

describe("a failure", () => {
  const targets = {
    bad: { run: "exit 3", outputs: ["bad"] },
    needsBad: { run: "true", dependsOn: ["bad"] },
    last: { run: "true", dependsOn: ["needsBad"] },
    good: { run: "echo > good", outputs: ["good"] },
  };

  it("stops new work", async () => {
    const result = await jsonProject(targets).tryBuild("last", "good", "-j", "1");
    expect(result).toMatchObject({ code: 1, failed: ["bad"], skipped: ["good", "last", "needsBad"] });
  });

  it("with -k stops only what depends on it", async () => {
    const p = jsonProject(targets);
    const result = await p.tryBuild("last", "good", "-j", "1", "-k");
    expect(result).toMatchObject({ code: 1, failed: ["bad"], ran: ["good"], skipped: ["last", "needsBad"] });
    expect(p.exists("good")).toBe(true);
  });

  it("by timeout kills the command and its children", async () => {
    const gate = new Gate();
    const result = await jsonProject({
      t: { run: `sh -c '${gate.wait("child")}'; true`, timeout: 1.5 },
    }).tryBuild("t");
    expect(result.code).toBe(1);
    expect(result.stderr).toContain("timed out after 1.5 s");
    const pid = await gate.reached("child");
    await eventually(() => expect(isRunning(pid)).toBe(false));
  });

  it.each([
    [{ platform: { os: "plan9" } }, "OSFamily=plan9"],
    [{ platform: { jdk: ">=99" } }, "a JDK >=99"],
    [{ platform: { gpu: "yes" } }, "gpu=yes"],
    [{ tools: ["no-such-tool"] }, 'the tool "no-such-tool"'],
  ])("for lack of a pool with %j comes at once", async (needs, lack) => {
    const gate = new Gate();
    const p = jsonProject({
      first: { run: gate.note("first") },
      t: { run: "true", dependsOn: ["first"], ...needs },
    });
    const result = await p.tryBuild("t");
    expect(result).toMatchObject({ code: 4, failed: ["t"] });
    expect(result.stderr).toContain(`lacks ${lack}`);
    expect(gate.runs()).toEqual([]);
  });

  it("for lack of a JDK names a wrong JAVA_HOME, once, and only then", async () => {
    const java = { run: "true", platform: { jdk: ">=11" } };
    const targets = { a: java, b: java, c: { run: "true", tools: ["no-such-tool"] } };
    const p = jsonProject(targets, {}, new User({ JAVA_HOME: "/no-jdk" }));
    const { stderr } = await p.tryBuild("a", "b", "-k");
    expect(stderr.match(/JAVA_HOME is \/no-jdk, which is no JDK/g)).toHaveLength(1);
    expect((await p.tryBuild("c")).stderr).not.toContain("JAVA_HOME");
  });
});

describe("stopping and leaving", () => {
  it.each([false, true])("Ctrl-C kills the commands and their children (local: %s)", async (local) => {
    const gate = new Gate();
    const p = jsonProject({
      t: { run: `trap '' INT TERM; sh -c '${gate.wait("child")}'; echo > out`, outputs: ["out"], local },
      next: { run: "true", dependsOn: ["t"] },
    });
    const build = p.startBuild("next");
    const pid = await gate.reached("child");
    build.child.kill("SIGINT");
    expect(await build.done).toMatchObject({ code: 130, status: "cancelled", skipped: ["next", "t"] });
    await eventually(() => expect(isRunning(pid)).toBe(false));
    gate.open("child");
    expect((await p.build("next")).ran).toEqual(["next", "t"]);
  });

  it("--detach leaves the build running, and attach brings its outputs", async () => {
    const gate = new Gate();
    const p = jsonProject({
      a: { run: `${gate.wait("a")}; echo made > a`, outputs: ["a"] },
      b: { run: `cp a b; ${gate.note("b")}`, inputs: ["a"], outputs: ["b"] },
    });
    const id = (await p.bygg("build", "--detach")).stdout.trim();
    gate.open("a");
    await gate.reached("b");
    const elsewhere = jsonProject({}, {}, p.user);
    expect(resultOf(await elsewhere.bygg("attach", id, "--json"))).toMatchObject({
      id,
      code: 0,
      ran: ["a", "b"],
    });
    expect([elsewhere.exists("b"), p.exists("b")]).toEqual([false, false]);
    await p.bygg("stop");
    expect((await p.bygg("attach", id)).code).toBe(0);
    expect(p.read("b")).toBe("made\n");
  });

  it("cancel stops a detached build", async () => {
    const gate = new Gate();
    const p = jsonProject({ t: { run: gate.wait("t") } });
    const { id } = await p.build("t", "--detach");
    const pid = await gate.reached("t");
    expect(await p.bygg("cancel", id)).toMatchObject({ code: 0, stdout: `build ${id} is cancelled\n` });
    expect(isRunning(pid)).toBe(false);
    expect(resultOf(await p.bygg("attach", id, "--json"))).toMatchObject({ code: 130, status: "cancelled" });
  });

  it("a build outlives a client that is killed", async () => {
    const gate = new Gate();
    const p = jsonProject({
      a: { run: `${gate.wait("a")}; echo > a`, outputs: ["a"] },
      b: { run: `cp a b; ${gate.note("b")}`, inputs: ["a"], outputs: ["b"] },
    });
    const build = p.startBuild();
    await gate.reached("a");
    build.child.kill("SIGKILL");
    gate.open("a");
    await gate.reached("b");
    await p.build();
    expect(gate.runs()).toEqual(["a", "b"]);
  });
});

import * as fs from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, it } from "vitest";
import { BYGG, config, jsonProject, Project, resultOf, temporaryFolder } from "../support/cli.ts";

const chain = {
  count: { run: "wc -l < in.txt | tr -d ' ' > out/count", inputs: ["in.txt"], outputs: ["out/count"] },
  report: {
    run: "echo lines: $(cat out/count) > out/report",
    inputs: ["out/count"],
    outputs: ["out/report"],
  },
};

describe("what runs again", () => {
  it("runs once, and stops a rebuild at an unchanged output", async () => {
    const p = jsonProject(chain, { "in.txt": "a\n" });
    expect((await p.build()).ran).toEqual(["count", "report"]);
    expect(p.read("out/report")).toBe("lines: 1\n");
    expect((await p.build()).cached).toEqual(["count", "report"]);

    p.write({ "in.txt": "b\n" });
    expect(await p.build()).toMatchObject({ ran: ["count"], cached: ["report"] });
    p.write({ "in.txt": "b\nc\n" });
    expect((await p.build()).ran).toEqual(["count", "report"]);
    p.write({ "in.txt": "a\n" });
    expect((await p.build()).ran).toEqual([]);
    expect(p.read("out/report")).toBe("lines: 1\n");
  });

  it("sees an edit that keeps size and mtime, and ignores a touch", async () => {
    const p = jsonProject({ t: { run: "cp in out", inputs: ["in"], outputs: ["out"] } }, { in: "one" });
    const fix = () => fs.utimesSync(p.path("in"), 1e9, 1e9);
    fix();
    await p.build();
    await p.build();
    p.write({ in: "two" });
    fix();
    expect((await p.build()).ran).toEqual(["t"]);
    expect(p.read("out")).toBe("two");
    fs.utimesSync(p.path("in"), new Date(), new Date());
    expect((await p.build()).ran).toEqual([]);
  });

  it("keys on every part of a definition, and not on the name", async () => {
    const base = { run: "echo $X > out", outputs: ["out"], env: { X: "1" } };
    const p = jsonProject({ t: base }, { in: "" });
    await p.build();
    const changes = [
      { run: "echo  $X > out" },
      { env: { X: "2" } },
      { inputs: ["in"] },
      { tools: ["sh"] },
      { network: true },
      { timeout: 99 },
    ];
    for (const change of changes) {
      p.write({ "bygg.json": { targets: { t: { ...base, ...change } } } });
      expect((await p.build()).ran, JSON.stringify(change)).toEqual(["t"]);
    }
    p.write({ "bygg.json": { targets: { renamed: base } } });
    expect((await p.build()).cached).toEqual(["renamed"]);
  });

  it("keys on an input's name and executable bit, and on the files that a glob matches", async () => {
    const p = jsonProject(
      { t: { run: "ls -F src > out", inputs: ["src/*"], outputs: ["out"] } },
      { "src/a": "" },
    );
    await p.build();
    fs.chmodSync(p.path("src/a"), 0o755);
    await p.build();
    expect(p.read("out")).toBe("a*\n");
    fs.renameSync(p.path("src/a"), p.path("src/b"));
    p.write({ "src/c": "" });
    await p.build();
    expect(p.read("out")).toBe("b*\nc\n");
    p.remove("src/b");
    await p.build();
    expect(p.read("out")).toBe("c\n");
  });

  it("takes a tool from the caller's PATH, and keys on its content", async () => {
    const p = jsonProject({ t: { run: "greet > out", tools: ["greet"], outputs: ["out"] } });
    const bins = ["one", "two"].map((word) => {
      const dir = temporaryFolder();
      fs.writeFileSync(`${dir}/greet`, `#!/bin/sh\necho ${word}\n`, { mode: 0o755 });
      return dir;
    });
    for (const [i, word] of ["one\n", "two\n"].entries()) {
      p.env = { PATH: `${bins[i]}:${process.env.PATH}` };
      expect((await p.build()).ran).toEqual(["t"]);
      expect(p.read("out")).toBe(word);
    }
    fs.writeFileSync(`${bins[1]}/greet`, "#!/bin/sh\necho new\n");
    await p.build();
    expect(p.read("out")).toBe("new\n");
  });

  it("keys a tool that is a script on the program that it hands over to", async () => {
    const [bin, real] = [temporaryFolder(), `${temporaryFolder()}/real`];
    fs.writeFileSync(`${bin}/greet`, `#!/bin/sh\nexec ${real} "$@"\n`, { mode: 0o755 });
    const p = jsonProject({ t: { run: "greet > out", tools: ["greet"], outputs: ["out"] } });
    p.env = { PATH: `${bin}:${process.env.PATH}` };
    for (const word of ["one", "two"]) {
      fs.writeFileSync(real, `#!/bin/sh\necho ${word}\n`, { mode: 0o755 });
      await p.build();
      expect(p.read("out")).toBe(`${word}\n`);
    }
  });

  it("keys a command without tools on all the programs of its PATH", async () => {
    const bin = temporaryFolder();
    const p = jsonProject({
      t: { run: "greet > out", env: { PATH: `${bin}:/usr/bin:/bin` }, outputs: ["out"] },
    });
    for (const word of ["one", "two"]) {
      fs.writeFileSync(`${bin}/greet`, `#!/bin/sh\necho ${word}\n`, { mode: 0o755 });
      await p.build();
      expect(p.read("out")).toBe(`${word}\n`);
    }
  });

  it("shares results between folders", async () => {
    const first = jsonProject(chain, { "in.txt": "a\n" });
    await first.build();
    const second = jsonProject(chain, { "in.txt": "a\n" }, first.user);
    second.env = { LANG: "tr_TR.UTF-8", TZ: "Asia/Tokyo", USER: "other" };
    expect((await second.build()).ran).toEqual([]);
    expect(second.tree("out")).toEqual(first.tree("out"));
  });

  it("runs a phony or uncacheable target every time, and a cacheable phony once", async () => {
    const p = jsonProject({
      phony: { run: "true" },
      fresh: { run: "echo x > out", outputs: ["out"], cacheable: false },
      check: { run: "echo checked", cacheable: true },
    });
    await p.build("phony", "fresh", "check");
    expect(await p.build("phony", "fresh", "check")).toMatchObject({
      ran: ["fresh", "phony"],
      cached: ["check"],
    });
  });

  it("does not cache a failure", async () => {
    const flag = `${temporaryFolder()}/flag`;
    const p = jsonProject({ t: { run: `echo x > out; test -e ${flag}`, outputs: ["out"] } });
    expect((await p.tryBuild()).failed).toEqual(["t"]);
    expect(p.exists("out")).toBe(false);
    fs.writeFileSync(flag, "");
    expect((await p.build()).ran).toEqual(["t"]);
  });

  it("runs everything with --force, and restores from the cache after --clean", async () => {
    const p = jsonProject({ ...chain, other: { run: "echo > other", outputs: ["other"] } }, { "in.txt": "" });
    await p.build();
    expect((await p.build("--force")).ran).toEqual(["count", "other", "report"]);
    p.write({ "out/mine": "keep" });
    expect(await p.build("--clean", "count")).toMatchObject({ ran: [], cached: ["count"] });
    expect(p.tree("out")).toEqual({ count: "0\n", mine: "keep" });
    expect(p.exists("other")).toBe(false);
  });
});

describe("evictCache", () => {
  it.each([{ run: "true" }, { run: "true", local: true }, {}])(
    "reruns this checkout's targets once: %j",
    async (how) => {
      const targets = { ...chain, evict: { ...how, evictCache: true } };
      const p = jsonProject(targets, { "in.txt": "" });
      const other = jsonProject(targets, { "in.txt": "" }, p.user);
      await p.build();
      expect((await p.build("evict")).ran).toEqual(["evict"]);
      expect((await other.build()).ran).toEqual([]);
      expect((await p.build("count")).ran).toEqual(["count"]);
      expect((await p.build()).ran).toEqual(["report"]);
      expect((await p.build()).ran).toEqual([]);

      expect((await p.build("report", "evict")).ran).toEqual(["count", "evict", "report"]);
      expect((await p.build()).ran).toEqual([]);
    },
  );
});

describe("a build with nothing to do", () => {
  async function modulesLoadedBy(p: Project) {
    const spy = `${temporaryFolder()}/spy.cjs`;
    fs.writeFileSync(spy, `process.on("exit", () => console.error(Object.keys(require.cache).join("\\n")));`);
    return resultOf(await p.user.spawn([process.execPath, "-r", spy, BYGG, "build", "--json"], p.dir).done);
  }

  it("loads no large library and starts no farm", async () => {
    const bundled = new Project({
      "bygg.config.ts": config('b.target("t", { run: "touch t", outputs: ["t"] });'),
    });
    expect((await modulesLoadedBy(bundled)).stderr).toContain("node_modules/esbuild");

    const p = jsonProject(chain, { "in.txt": "" });
    await p.build();
    await p.bygg("stop");
    const again = await modulesLoadedBy(p);
    expect(again.cached).toEqual(["count", "report"]);
    expect(again.stderr).not.toMatch(/grpc|bullmq|minio|esbuild/);
    expect(p.user.daemons()).toEqual([]);
  });

  it("restores outputs that were edited, deleted, added to or had their mode changed", async () => {
    const p = jsonProject({ t: { run: "echo f > f; mkdir d; echo a > d/a", outputs: ["f", "d"] } });
    await p.build();
    const damage = [
      () => p.write({ f: "g\n" }),
      () => p.remove("f"),
      () => p.write({ "d/stray": "" }),
      () => p.remove("d"),
      () => fs.chmodSync(p.path("f"), 0o755),
    ];
    for (const harm of damage) {
      harm();
      expect((await p.build()).cached).toEqual(["t"]);
      expect([p.read("f"), p.tree("d"), fs.statSync(p.path("f")).mode & 0o100]).toEqual([
        "f\n",
        { a: "a\n" },
        0,
      ]);
    }
  });

  it("leaves an output's mtime alone when its content is the same", async () => {
    const p = jsonProject(chain, { "in.txt": "a\n" });
    await p.build();
    const before = fs.statSync(p.path("out/count")).mtimeMs;
    await sleep(20);
    await p.build("--force");
    expect(fs.statSync(p.path("out/count")).mtimeMs).toBe(before);
  });
});

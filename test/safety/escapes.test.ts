import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { join } from "node:path";
import { create } from "tar";
import { describe, expect, it } from "vitest";
import { unpackOnce } from "../../files/unpack.ts";
import { PathGuard } from "../../workers/step/path-guard.ts";
import { jsonProject, temporaryFolder, User } from "../support/cli.ts";
import { serve, userOf } from "../support/farm.ts";

function outside() {
  const dir = temporaryFolder();
  fs.writeFileSync(join(dir, "secret"), '{"secret": 1}');
  return { dir, isIntact: () => fs.readdirSync(dir).join() === "secret" };
}

describe.each(["the embedded farm", "a sandboxed worker"])("on %s", (kind) => {
  const user = async () => (kind === "the embedded farm" ? new User() : userOf(await serve()));

  it("outputs come back with their modes, empty folders, links and names", async () => {
    const names = ["ü", "u\u0308", "😀", "a b", "-", "a\nb", "a\\b", "*", "\ufeffx", "\u202e", "__proto__"];
    const script = `mkdir -p out/empty/inner; cd out; for name; do printf %s "$name" > "./$name"; done
      for mode in 400 444 600 644 700 755; do echo > $mode; chmod $mode $mode; done
      ln -s nowhere dangling; ln -s /absolute absolute; ln -s ../../up up; ln -s loop loop`;
    const targets = {
      t: { run: ["sh", "-c", script, "sh", ...names], outputs: ["out"] },
      next: { run: "stat -c %a out/600 > mode", inputs: ["out"], outputs: ["mode"] },
    };
    const someone = await user();
    for (const status of ["ran", "cached"]) {
      const p = jsonProject(targets, {}, someone);
      expect((await p.build())[status]).toEqual(["next", "t"]);
      expect(names.map((name) => p.read(`out/${name}`))).toEqual(names);
      const modes = ["400", "444", "600", "644", "700", "755"];
      expect(modes.map((name) => (fs.statSync(p.path(`out/${name}`)).mode & 0o777).toString(8))).toEqual(
        modes,
      );
      expect(
        ["dangling", "absolute", "up", "loop"].map((name) => fs.readlinkSync(p.path(`out/${name}`))),
      ).toEqual(["nowhere", "/absolute", "../../up", "loop"]);
      expect([fs.readdirSync(p.path("out/empty/inner")), p.read("mode")]).toEqual([[], "600\n"]);
    }
  });

  it("no link that a command leaves makes the worker or the client follow it out", async () => {
    const { dir, isIntact } = outside();
    const targets = {
      parent: { run: `rmdir d; ln -s ${dir} d`, outputs: ["d/secret"] },
      attached: { run: `ln -s ${dir} e; echo e/secret > "$BYGG_ATTACH"` },
      values: { run: `ln -s ${dir}/secret "$BYGG_VALUES"` },
      root: { run: `cd ..; mv project old && ln -s ${dir} project`, outputs: ["secret"] },
      pipe: { run: "mkfifo pipe", outputs: ["pipe"] },
      link: { run: `ln -s ${dir} link`, outputs: ["link"] },
      through: {
        run: 'mkdir link2; echo > link2/x; rm link; mv link2 link; echo link/x > "$BYGG_ATTACH"',
        inputs: ["link"],
      },
    };
    const p = jsonProject(targets, {}, await user());
    const result = await p.tryBuild(...Object.keys(targets), "-k");
    expect(result.failed).toEqual(expect.arrayContaining(["attached", "parent", "pipe", "root", "values"]));
    expect([result.code, isIntact(), ...["d", "e", "secret"].map((name) => p.exists(name))]).toEqual([
      1,
      true,
      false,
      false,
      false,
    ]);
  });
});

it("writes no output into git's folder through a link", async () => {
  const p = jsonProject(
    { t: { run: 'mkdir hooks; echo > hooks/pre-commit; echo hooks/pre-commit > "$BYGG_ATTACH"' } },
    { ".git/hooks/sample": "" },
  );
  fs.symlinkSync(".git/hooks", p.path("hooks"));
  expect((await p.tryBuild("t")).stderr).toContain("a link into git's own folder");
  expect(fs.readdirSync(p.path(".git/hooks"))).toEqual(["sample"]);
});

it("admits only the paths that end in a step's own folders, however they get there", () => {
  const [root, libraries, { dir }] = [temporaryFolder(), temporaryFolder(), outside()];
  const links = {
    out: dir,
    dangling: `${dir}/new`,
    hop: "out/../elsewhere",
    inner: "sub",
    loop: "loop",
    lib: libraries,
  };
  for (const [name, target] of Object.entries(links)) fs.symlinkSync(target, join(root, name));
  execFileSync("mkfifo", [join(root, "pipe")]);
  const guard = new PathGuard([root], [libraries]);
  for (const path of [
    "..",
    "out/secret",
    "out/a/b",
    "dangling",
    "hop",
    "absent/../out/x",
    "absent/../../x",
    "loop/x",
    "pipe",
  ])
    for (const admit of [guard.read, guard.write])
      expect(() => admit(`${root}/${path}`), path).toThrow(/outside|loop|not a file/);
  expect([
    guard.write(`${root}/inner/a/../b`),
    guard.entry(`${root}/out`),
    guard.read(`${root}/lib/a`),
  ]).toEqual([`${root}/sub/b`, `${root}/out`, `${libraries}/a`]);
  expect(() => guard.write(`${root}/lib/a`)).toThrow("outside");
});

it("unpacks no archive entry outside its folder", async () => {
  const [work, { dir, isIntact }] = [temporaryFolder(), outside()];
  fs.mkdirSync(join(work, "top"));
  fs.symlinkSync(dir, join(work, "top/link"));
  for (const name of ["top/plain", "planted"]) fs.writeFileSync(join(work, name), "");
  const pack = async (path: string) => {
    const file = join(temporaryFolder(), "a.tgz");
    const onWriteEntry = (entry) => void (entry.path === "planted" && (entry.path = path));
    await create({ file, cwd: work, gzip: true, preservePaths: true, onWriteEntry }, ["top", "planted"]);
    return unpackOnce(file, join(file, "../home"));
  };
  expect(fs.lstatSync(join(await pack("top/link/planted"), "link")).isDirectory()).toBe(true);
  await expect(pack(`top/${"../".repeat(20)}${dir}/planted`)).rejects.toThrow("..");
  expect(isIntact()).toBe(true);
});

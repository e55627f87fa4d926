import * as fs from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { jsonProject, temporaryFolder } from "../support/cli.ts";
import { DistributedFarm, userOf } from "../support/farm.ts";

describe("bygg rerun", () => {
  it("brings a failed step's exact inputs from the farm, whatever has become of the checkout", async () => {
    const served = await (await DistributedFarm.create()).scheduler("--slots", "1");
    const targets = {
      gen: { run: "mkdir gen; date +%s%N > gen/stamp", outputs: ["gen"] },
      "it's": {
        run: 'cat src gen/stamp; echo "$WORD"; touch partial; grep -q fixed src',
        inputs: ["src", "gen"],
        env: { WORD: "a 'b'" },
      },
    };
    const p = jsonProject(targets, { src: "old\n", unrelated: "" }, userOf(served));
    const { stderr } = await p.tryBuild("it's", "--download", "none");
    expect(stderr).toContain(`to run it again here: bygg rerun 'it'\\''s'`);
    p.write({ src: "new\n" });

    const into = join(temporaryFolder(), "a b");
    const again = await p.bygg("rerun", "--into", into);
    expect([again.code, again.stdout]).toEqual([1, expect.stringMatching(/^old\n\d+\na 'b'\n$/)]);
    expect(stderr).toContain(again.stdout);
    expect(fs.readdirSync(join(into, "project")).sort()).toEqual(["gen", "partial", "src"]);

    fs.writeFileSync(join(into, "project/src"), "fixed\n");
    expect(await p.user.spawn([join(into, "run.sh")], "/").done).toMatchObject({
      code: 0,
      stdout: again.stdout.replace("old", "fixed"),
    });
    expect(await p.bygg("rerun", "--into", into)).toMatchObject({
      code: 2,
      stderr: expect.stringContaining("is not empty"),
    });
  });

  it("prints a command that works for a target whose name looks like an option", async () => {
    const p = jsonProject({ "-t": { run: "echo again; exit 1" } });
    const { stderr } = await p.tryBuild("--", "-t");
    const words = /bygg (rerun .*)/.exec(stderr)![1]!.split(" ");
    expect(await p.bygg(...words)).toMatchObject({ code: 1, stdout: "again\n" });
  });

  it("runs a step that succeeded too, stores nothing, and refuses one that had no inputs", async () => {
    const targets = {
      good: { run: "date +%s%N > out", outputs: ["out"] },
      bad: { run: "false" },
      never: { run: "true", dependsOn: ["bad"] },
    };
    const p = jsonProject(targets);
    await p.build("good");
    expect((await p.bygg("rerun")).stderr).toContain("no step of that build failed; name the step");
    const [made, into] = [p.read("out"), temporaryFolder()];
    expect((await p.bygg("rerun", "good", "--into", into)).code).toBe(0);
    await p.tryBuild("good", "never", "-k", "--clean");
    expect([p.read("out"), fs.readFileSync(join(into, "project/out"), "utf8") === made]).toEqual([
      made,
      false,
    ]);
    expect(await p.bygg("rerun", "never")).toMatchObject({
      code: 2,
      stderr: expect.stringContaining("never started"),
    });
  });

  it("lists the steps of a group in which none failed", async () => {
    const p = jsonProject({ a: { run: "true" }, b: { run: "true" }, both: { dependsOn: ["a", "b"] } });
    await p.build("both");
    expect(await p.bygg("rerun", "both")).toMatchObject({
      code: 2,
      stderr: expect.stringContaining("no step of both failed; name one of a, b"),
    });
  });
});

describe("--check-determinism", () => {
  it("names what differs, down to a jar's entries, and blames no step for another's", async () => {
    const pack = (name: string) => `jar --create --no-manifest --file ${name} fixed now`;
    const p = jsonProject(
      {
        text: { run: "(echo same; date +%s) > text", outputs: ["text"] },
        place: { run: "pwd > place", outputs: ["place"] },
        copy: { run: "cp text copy", inputs: ["text"], outputs: ["copy"] },
        jar: {
          run: `date +%s > now; ${pack("inner.jar")}; mv inner.jar now; ${pack("a.jar")}`,
          inputs: ["fixed"],
          outputs: ["a.jar"],
          platform: { jdk: "*" },
        },
        folder: {
          run: 'mkdir dir; touch dir/same dir/$(date +%s); echo "{\\"t\\": $(date +%s)}" > "$BYGG_VALUES"',
          outputs: ["dir"],
        },
      },
      { fixed: "fixed" },
    );
    const { code, status, nondeterministic, stderr } = await p.tryBuild("--check-determinism");
    const found = Object.fromEntries(
      nondeterministic.map(({ target, differences }) => [
        target,
        differences.map((text) => text.replace(/\d{10}/g, "N")),
      ]),
    );
    expect([code, status]).toEqual([1, "failed"]);
    expect(found).toEqual({
      place: [expect.stringContaining("it holds the path of the step's folder")],
      text: ['text: line 2 is "N", and then "N"'],
      jar: [
        'a.jar!/now!/now: line 1 is "N", and then "N"',
        "a.jar!/now: the times of its entries differ: fixed, now",
        "a.jar: the times of its entries differ: fixed, now",
      ],
      folder: [
        "dir/N: only the first run made it",
        "dir/N: only the second run made it",
        "the value t changed from N to N",
      ],
    });
    expect(stderr).toContain("not deterministic jar");
    const first = p.read("text");
    expect([(await p.build("--clean")).ran, p.read("text")], "the second runs are not stored").toEqual([
      [],
      first,
    ]);
  });

  it("runs a cached step twice all the same, and passes if it is steady", async () => {
    const log = join(temporaryFolder(), "runs");
    const p = jsonProject({ t: { run: `echo >> ${log}; echo > out`, outputs: ["out"] } });
    await p.build();
    expect((await p.build("--check-determinism")).nondeterministic).toEqual([]);
    expect(fs.readFileSync(log, "utf8")).toBe("\n\n\n");
  });
});

import * as fs from "node:fs";
import { join } from "node:path";
import { buildSync } from "esbuild";
import { describe, expect, it } from "vitest";
import { EMPTY_DIGEST } from "../../core/digest.ts";
import {
  BYGG,
  type Files,
  jsonProject,
  Project,
  REPOSITORY,
  resultOf,
  temporaryFolder,
} from "../support/cli.ts";
import { mavenUser, Reactor, testClass } from "../support/maven/builds.ts";
import { MAVEN_PROJECT } from "../install/projects.ts";

/* What a Mac is like, as far as Linux can be made to be so. */

const NO_PROC = ["bwrap", "--dev-bind", "/", "/", "--tmpfs", "/proc"];
const MANY = Array.from({ length: 600 }, (_, i) => i);
const SOURCES: Files = Object.fromEntries(MANY.map((i) => [`in/${i % 300}/${i}`, `${i}\n`]));
const TARGETS = {
  ...Object.fromEntries(
    MANY.slice(0, 300).map((i) => [`t${i}`, { run: `echo ${i} > o${i}`, outputs: [`o${i}`] }]),
  ),
  copy: { run: "cp -R in out", inputs: ["in"], outputs: ["out"] },
  here: {
    local: true,
    dependsOn: ["copy"],
    run: 'cd "$(dirname "$BYGG_INPUTS")" && test "$PWD" = "$(pwd -P)"',
  },
  all: { dependsOn: ["here", ...MANY.slice(0, 300).map((i) => `t${i}`)] },
};

/** Behind a link, as /tmp and /var are on macOS, and too long for a socket. */
function awkwardFolder(): string {
  const dir = temporaryFolder();
  const inner = join("folders", "x".repeat(120), "é T");
  fs.mkdirSync(join(dir, "private", inner), { recursive: true });
  fs.symlinkSync("private", join(dir, "var"));
  return join(dir, "var", inner, "/");
}

/** The farm that the build starts is under the same conditions, and ends with the line. */
async function buildUnder(launcher: string[], project: Project, ...args: string[]) {
  const line =
    'node="$1" bygg="$2"; shift 2; "$node" "$bygg" "$@" --json; s=$?; "$node" "$bygg" stop >&2; exit $s';
  const argv = [...launcher, "sh", "-c", line, "sh", process.execPath, BYGG, ...args];
  const exit = await project.user.spawn(argv, project.dir, project.env).done;
  expect(exit.code, exit.output).toBe(0);
  return resultOf(exit);
}

async function expectCommandsToBuild(launcher: string[], env: NodeJS.ProcessEnv): Promise<void> {
  const plain = jsonProject(TARGETS, SOURCES);
  plain.env = env;
  expect((await buildUnder(launcher, plain, "build", "all")).ran).toHaveLength(302);
  expect(Object.keys(plain.tree("out"))).toHaveLength(MANY.length);
}

async function expectToBuild(launcher: string[], env: NodeJS.ProcessEnv): Promise<void> {
  await expectCommandsToBuild(launcher, env);
  const temporary = testClass("TemporaryTest", 'Files.delete(Files.createTempFile("a", "b"));');
  const maven = new Reactor({ ...MAVEN_PROJECT, "src/test/java/TemporaryTest.java": temporary }, mavenUser());
  maven.env = env;
  expect(await buildUnder(launcher, maven, "package")).toMatchObject({ tests: { run: 2, failed: 0 } });
  expect(maven.exists("target/shop-1.jar")).toBe(true);
}

describe("a build", () => {
  it("works with TMPDIR and BYGG_HOME long and behind a link", () =>
    expectToBuild([], { TMPDIR: awkwardFolder(), BYGG_HOME: awkwardFolder() }));

  it("works with 256 open files", () => expectToBuild(["sh", "-c", 'ulimit -n 256 && exec "$@"', "sh"], {}));

  // Only commands, as on Linux a JVM cannot find its own libraries without /proc.
  it("works without /proc", () => expectCommandsToBuild(NO_PROC, {}));
});

it("hashes the files of a Maven step without /proc", async () => {
  const project = new Project({ file: "" });
  const script = `const { PathGuard } = await import("./workers/step/path-guard.ts"); const [, , dir] = process.argv;
    console.log(await new PathGuard([dir]).hash(dir + "/file"));`;
  const bundle = project.path("guard.mjs");
  buildSync({
    stdin: { contents: script, resolveDir: REPOSITORY },
    bundle: true,
    platform: "node",
    format: "esm",
    outfile: bundle,
  });
  const { output } = await project.user.spawn(
    [...NO_PROC, process.execPath, bundle, project.dir],
    project.dir,
  ).done;
  expect(output.trim()).toBe(EMPTY_DIGEST);
});

import { once } from "node:events";
import * as fs from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { pathToFileURL } from "node:url";
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from "vitest";
import { isPermissive } from "../../scripts/notices.ts";
import { REPOSITORY } from "../support/cli.ts";
import { git } from "../support/git.ts";
import { Person } from "./person.ts";
import { CONFIG_PROJECT, MAVEN_PROJECT, MISTYPED_CONFIG } from "./projects.ts";

const person = new Person();
const origin = person.path("origin");
const clone = person.path("fresh clone");
const gitUrl = `git+${pathToFileURL(origin).href}`;
const manifest = JSON.parse(fs.readFileSync(join(REPOSITORY, "package.json"), "utf8"));
let packed: { filename: string; files: { path: string }[] };
let tarball: string;
let serial = 0;

/** The checkout as it is, edits included, becomes a repository of the person's own. */
beforeAll(async () => {
  const names = git(REPOSITORY, "-c", "safe.directory=*", "ls-files", "-zco", "--exclude-standard").split(
    "\0",
  );
  const present = names.filter((name) => name && fs.existsSync(join(REPOSITORY, name)));
  person.write("origin", Object.fromEntries(present.map((n) => [n, fs.readFileSync(join(REPOSITORY, n))])));
  const commit = "git init -q && git add -A && git -c user.name=T -c user.email=t@example.com commit -qm all";
  await person.run(["sh", "-c", commit], origin);
  await person.run(["git", "clone", "-q", origin, clone]);
  [packed] = JSON.parse(await person.run(["npm", "pack", "--json"], clone, { JAVA_HOME: "/no-jdk" }));
  tarball = join(clone, packed.filename);
});
afterAll(() => person.leave());

/** Resolves with its BYGG_HOME, which is new, so that nothing of an earlier installation's can stand in. */
async function expectToBuild(bygg: string): Promise<string> {
  const env = { BYGG_HOME: person.path(`home ${++serial}`) };
  onTestFinished(async () => void (await person.attempt([bygg, "stop"], undefined, env)));

  const plain = person.write(`plain ${serial}`, CONFIG_PROJECT);
  await person.run([bygg, "build"], plain, env);
  expect(fs.readFileSync(join(plain, "build/all"), "utf8")).toMatch(/^[1-9]\d*\nsize": ?4\n$/);

  const maven = person.write(`maven ${serial}`, MAVEN_PROJECT);
  const { tests } = JSON.parse(await person.run([bygg, "package", "--json"], maven, env));
  expect(tests).toEqual({ run: 1, failed: 0, skipped: 0, cached: 0 });
  expect(await person.run(["java", "-cp", "target/shop-1.jar", "Till"], maven)).toBe("42");
  return env.BYGG_HOME;
}

async function installGlobally(source: string): Promise<{ bygg: string; dir: string; prefix: string }> {
  const prefix = person.path(`global ${++serial}`);
  await person.run(["npm", "install", "--global", source], undefined, { npm_config_prefix: prefix });
  return { bygg: join(prefix, "bin/bygg"), dir: join(prefix, "lib/node_modules/bygg"), prefix };
}

async function installForDevelopment(...sources: string[]): Promise<string> {
  const project = person.write(`user ${++serial}`, { ...CONFIG_PROJECT, "package.json": "{}" });
  await person.run(["npm", "install", "--save-dev", ...sources], project);
  return project;
}

/** It loads every package that is not bundled, but for those of Redis and S3. */
async function expectToServe(bygg: string): Promise<void> {
  const flags = ["--port", "0", "--http-port", "0", "--sandbox", "off"];
  const farm = person.start([bygg, "serve", ...flags], undefined, {
    BYGG_HOME: person.path(`farm ${++serial}`),
  });
  const closed = once(farm, "close");
  onTestFinished(async () => void (farm.kill(), await closed));
  const lines: string[] = [];
  const ready = new Promise<string>((resolve, reject) => {
    for (const input of [farm.stdout, farm.stderr])
      createInterface({ input }).on("line", (line) =>
        line.includes("farm ready") ? resolve(line) : lines.push(line),
      );
    void closed.then(() => reject(new Error(lines.join("\n"))));
  });
  const { port, httpPort } = JSON.parse(await ready);

  const page = await fetch(`http://127.0.0.1:${httpPort}/`);
  const assets = [...(await page.text()).matchAll(/(?:src|href)="([^"]+\.(?:js|css|svg)[^"]*)"/g)];
  expect(assets).toHaveLength(3);
  for (const [, asset] of assets) {
    const { ok, headers } = await fetch(new URL(asset!, page.url));
    expect([ok, headers.get("content-type")]).toEqual([true, expect.stringMatching(/javascript|css|svg/)]);
  }
  const project = person.write(`remote ${serial}`, CONFIG_PROJECT);
  await person.run([bygg, "build", "--farm", `grpc://127.0.0.1:${port}`], project);
  expect(fs.existsSync(join(project, "build/all"))).toBe(true);
}

describe("npm pack in a fresh clone, without a JDK", () => {
  it("carries the protos, JVM tools, dashboard, types and notices, and no tests", () => {
    const paths = packed.files.map(({ path }) => path);
    const protos = git(REPOSITORY, "ls-files", "*.proto").trim().split("\n");
    expect(paths).toEqual(
      expect.arrayContaining([
        ...protos,
        ...["LICENSE", "dist/protos.json", "dist/schema.json", "dist/dashboard/index.html"],
        ...["dist/pom.xsd", "dist/pom-xmlns.xsd", "dist/pom.schema.json"],
        ...["dist/jvm/bygg/Server.java", "dist/jvm-parts/maven/Driver.java"],
        manifest.exports["."].types.slice(2),
        "dist/THIRD-PARTY-NOTICES.txt",
      ]),
    );
    expect(paths.filter((path) => /(^|\/)(tests?|bench)\/.*\.[jt]s$|\.test\.|\.class$/.test(path))).toEqual(
      [],
    );
    const notices = fs.readFileSync(join(clone, "dist/THIRD-PARTY-NOTICES.txt"), "utf8");
    for (const name of ["commander", "preact", "zod"])
      expect(notices).toMatch(new RegExp(`^${name} \\d`, "m"));
  });

  it("depends only on packages with permissive licences", () => {
    const lock = JSON.parse(fs.readFileSync(join(clone, "package-lock.json"), "utf8"));
    const entries = Object.entries<{ dev?: boolean; license?: string }>(lock.packages);
    expect(entries.filter(([, { dev, license = "" }]) => !dev && !isPermissive(license))).toEqual([]);
    expect(["GPL-3.0", "(MIT AND GPL-3.0)", ""].filter(isPermissive)).toEqual([]);
  });

  it("installs globally, and builds and serves when read-only", async () => {
    const { bygg, prefix } = await installGlobally(tarball);
    await person.run(["chmod", "-R", "a-w", prefix]);
    await expectToBuild(bygg);
    await expectToServe(bygg);
  });

  it("installs as a dev dependency, with types that a strict tsc accepts", async () => {
    const project = await installForDevelopment(tarball, `typescript@${manifest.devDependencies.typescript}`);
    const bygg = join(project, "node_modules/.bin/bygg");
    await expectToBuild(bygg);

    const starters = { "java/src/main/java/A.java": "", "c/main.c": "int main() {}", "empty/.keep": "" };
    person.write(project.slice(person.home.length), { ...starters, "wrong.ts": MISTYPED_CONFIG });
    const folders = ["java", "c", "empty"];
    for (const folder of folders) await person.run([bygg, "init", "-C", folder], project);
    const files = [
      "bygg.config.ts",
      "count.ts",
      "wrong.ts",
      ...folders.map((dir) => `${dir}/bygg.config.ts`),
    ];
    for (const [module, resolution] of [
      ["nodenext", "nodenext"],
      ["preserve", "bundler"],
    ]) {
      const flags = `--noEmit --strict --lib es2022 --module ${module} --moduleResolution ${resolution}`;
      const { output } = await person.attempt(
        ["node_modules/.bin/tsc", ...flags.split(" "), ...files],
        project,
      );
      expect(output).toMatch(/^wrong\.ts\(3,\d+\): error TS2322: [^\n]*\n$/);
    }
  });
});

describe("a git URL", () => {
  it("installs globally, whole, and leaves a home that can be deleted", async () => {
    const { bygg, dir, prefix } = await installGlobally(gitUrl);
    expect(fs.lstatSync(dir).isDirectory()).toBe(true);
    expect(fs.existsSync(join(dir, "dist/jvm-classes/bygg/Server.class"))).toBe(true);
    await person.run(
      [
        "node",
        "-e",
        "process.argv.slice(1).forEach((name) => require(name))",
        ...Object.keys(manifest.dependencies),
      ],
      dir,
    );
    await person.run(["chmod", "-R", "a-w", prefix]);
    const home = await expectToBuild(bygg);
    await person.run([bygg, "stop"], undefined, { BYGG_HOME: home });
    await person.run(["rm", "-rf", home]);
  });

  it("installs as a dev dependency", async () => {
    await expectToBuild(join(await installForDevelopment(gitUrl), "node_modules/.bin/bygg"));
  });
});

describe("a fresh clone", () => {
  it("is built by npm ci, and not again by npm start", async () => {
    const dir = person.path("another clone");
    await person.run(["git", "clone", "-q", origin, dir]);
    await person.run(["npm", "ci"], dir);
    const made = () =>
      ["dist/build.json", "node_modules/.package-lock.json"].map((f) => fs.statSync(join(dir, f)).ctimeMs);
    const first = made();
    onTestFinished(async () => void (await person.attempt(["node", "dist/bygg.cjs", "stop"], dir)));
    await person.run(["npm", "start"], dir);
    expect(made()).toEqual(first);
  });
});

import { execFile } from "node:child_process";
import * as fs from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect, it } from "vitest";
import { temporaryFolder } from "../support/cli.ts";
import { serve } from "../support/farm.ts";
import {
  JUNIT,
  mavenUser,
  parentPom,
  plugin,
  plugins,
  Reactor,
  running,
  testClass,
} from "../support/maven/builds.ts";
import { jarEntries } from "../support/maven/jar-entries.ts";
import { dependencies, type Xml } from "../support/maven/xml.ts";

const single = (...parts: Xml[]) => parentPom([], {}, ...parts).replace("<packaging>pom<", "<packaging>jar<");
const ant = (phase: string, target: Xml) =>
  plugin("antrun:3.1.0", running({ phase, goals: ["run"], configuration: { target } }));

it("keeps plugins and tests, and the links that they leave, from the worker's files", async () => {
  const outside = temporaryFolder();
  const secret = join(outside, "secret");
  fs.writeFileSync(secret, "the worker's own");
  const farm = await serve([], {}, mavenUser());
  // The user's machine must lack the file, or the steps would run there.
  const user = mavenUser({ BYGG_FARM: farm.url }).giveDisk(outside, 1 << 20);
  const shell = (phase: string, line: string) =>
    single(plugins(ant(phase, "SHELL"))).replace(
      "SHELL",
      `<exec executable="sh" failonerror="true"><arg value="-c"/><arg value="${line}"/></exec>`,
    );
  const attempt = (files: object) => new Reactor({ ...files }, user).attempt("package");
  const withTest = (body: string) => ({
    "pom.xml": single(dependencies(JUNIT)),
    "src/test/java/ATest.java": testClass("ATest", body),
  });

  expect(await attempt({ "pom.xml": shell("validate", `test -e /usr -a ! -e ${secret}`) })).toMatchObject({
    code: 0,
  });
  expect(await attempt(withTest(`assertFalse(Files.exists(Path.of("${secret}")));`))).toMatchObject({
    code: 0,
    tests: { run: 1 },
  });

  const report = `Files.createDirectories(Path.of("target/surefire-reports")).resolve("ATest.txt")`;
  const cases = {
    "a report": withTest(`Files.createSymbolicLink(${report}, Path.of("${secret}"));`),
    "a resource": {
      "pom.xml": shell("generate-resources", `ln -s ${secret} src/main/resources/b`),
      "src/main/resources/a": "",
    },
    "the resources' target": {
      "pom.xml": shell("generate-resources", `mkdir -p target; ln -s ${outside} target/classes`),
      "src/main/resources/a": "",
    },
    "the jar's content": {
      "pom.xml": shell("prepare-package", `mkdir -p target; ln -s ${outside} target/classes`),
    },
  };
  expect(await attempt(cases["a report"])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("outside the step's own folders"),
  });
  // A rule declines such a link, and the real plugin then follows it within the sandbox.
  for (const [name, files] of Object.entries(cases)) {
    const project = new Reactor(files, user);
    const { code, output } = await project.attempt("package");
    expect([0, 1], output).toContain(code);
    const left = await promisify(execFile)("find", [".", "-type", "f"], { cwd: project.dir });
    for (const path of left.stdout.split("\n").filter(Boolean)) {
      const bytes = fs.readFileSync(project.path(path));
      const entries = path.endsWith(".jar") ? [...(await jarEntries(project.path(path))).values()] : [bytes];
      expect(Buffer.concat(entries).toString(), `${name}: ${path}`).not.toContain("the worker's own");
    }
  }
  expect([fs.readdirSync(outside), fs.readFileSync(secret, "utf8")]).toEqual([
    ["secret"],
    "the worker's own",
  ]);
});

import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { dirname, join } from "node:path";
import { expect, it } from "vitest";
import {
  childPom,
  mavenUser,
  parentPom,
  plugin,
  plugins,
  Reactor,
  running,
} from "../support/maven/builds.ts";
import { CENTRAL_COPY } from "../support/maven/real.ts";
import { Repository } from "../support/maven/repository.ts";

/** A server that the plugin takes for Node's download site. It holds this machine's Node and npm. */
function nodeDownloads(version: string): Promise<Repository> {
  const [site, name] = [new Repository(), `node-${version}-${process.platform}-${process.arch}`];
  const folder = join(site.dir, version, name);
  fs.mkdirSync(join(folder, "bin"), { recursive: true });
  fs.writeFileSync(join(folder, "bin/node"), `#!/bin/sh\nexec ${process.execPath} "$@"\n`, { mode: 0o755 });
  const npm = fs.realpathSync(execFileSync("sh", ["-c", "command -v npm"], { encoding: "utf8" }).trim());
  fs.cpSync(dirname(dirname(npm)), join(folder, "lib/node_modules/npm"), {
    recursive: true,
    dereference: true,
  });
  execFileSync("tar", ["czf", `${name}.tar.gz`, name], { cwd: dirname(folder) });
  return site.serve();
}

it("builds a war with pages that npm makes, and makes them again only when their sources change", async () => {
  const nodeVersion = "v20.0.0";
  const site = await nodeDownloads(nodeVersion);
  const forgetNode = () =>
    fs.rmSync(join(CENTRAL_COPY, "com/github/eirslett/node"), { recursive: true, force: true });
  forgetNode();
  const frontEnd = plugin(
    "com.github.eirslett:frontend-maven-plugin:1.15.4",
    { configuration: { installDirectory: "target", nodeVersion, nodeDownloadRoot: `${site.url}/` } },
    running(
      { id: "node", goals: ["install-node-and-npm"] },
      { id: "install", goals: ["npm"], configuration: { arguments: "install --no-package-lock" } },
      { id: "pages", goals: ["npm"], configuration: { arguments: "run pages" } },
    ),
  );
  const scripts = { pages: "node pages.js" };
  const p = new Reactor(
    {
      "pom.xml": parentPom(["web"]),
      ".gitignore": "target\nnode_modules\n",
      "web/pom.xml": childPom(
        "web",
        { packaging: "war" },
        plugins(frontEnd, plugin("war:3.5.1", { configuration: { failOnMissingWebXml: false } })),
      ),
      "web/.npmrc": "offline=true\naudit=false\nupdate-notifier=false\n",
      "web/package.json": JSON.stringify({ name: "web", scripts, dependencies: { shout: "file:shout" } }),
      "web/shout/package.json": JSON.stringify({ name: "shout", version: "1.0.0" }),
      "web/shout/index.js": "module.exports = (text) => text.toUpperCase();",
      "web/pages.js": `const fs = require("fs");
        fs.mkdirSync("target/classes", { recursive: true });
        fs.writeFileSync("target/classes/page.txt", require("shout")(fs.readFileSync("src/page.txt", "utf8")));`,
      "web/src/page.txt": "one",
      "web/src/main/java/Web.java": "class Web {}",
    },
    mavenUser({ BYGG_FALLBACK: "off" }),
  );

  await p.run("package");
  expect((await p.run("package")).ran).toEqual([]);
  expect(site.asked()).toHaveLength(1);
  p.write({ "web/src/main/java/Web.java": "class Web { int a; }" });
  expect((await p.run("package")).ran).toEqual(["web:compile", "web:war-war"]);
  p.write({ "web/src/page.txt": "two" });
  await p.run("package");
  expect(p.read("web/target/web-1/WEB-INF/classes/page.txt")).toBe("TWO");
  await p.expectSameAsMaven("package");
});

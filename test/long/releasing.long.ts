import { execFileSync } from "node:child_process";
import { once } from "node:events";
import * as fs from "node:fs";
import * as http from "node:http";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { expect, it, onTestFinished } from "vitest";
import { eventually, type Exit, temporaryFolder } from "../support/cli.ts";
import { newToken, serve } from "../support/farm.ts";
import { newKey } from "../support/gpg.ts";
import { JUNIT, plugin, plugins, running, testClass } from "../support/maven/builds.ts";
import { Releasable } from "../support/maven/releasing.ts";
import { sha1 } from "../support/maven/repository.ts";
import { dependencies, gav, pom, xml } from "../support/maven/xml.ts";

const NO_INSTALL = "-Dmaven.install.skip";

/** An HTTP proxy before one server. `onUpload` gives a status to refuse with, and `onAccepted` precedes the answer. */
async function proxyTo(origin: string) {
  const proxy: {
    port: number;
    accepted: string[];
    onUpload?: (path: string) => number | undefined;
    onAccepted?: (path: string) => void;
  } = { port: 0, accepted: [] };
  const server = http.createServer((request, response) => {
    const { pathname } = new URL(request.url!, origin);
    const { method, headers } = request;
    const forward = async () => {
      const body = await buffer(request);
      const refusal = method === "PUT" ? proxy.onUpload?.(pathname) : undefined;
      if (refusal) return response.writeHead(refusal).end();
      const answer = await fetch(origin + pathname, {
        method,
        headers: { authorization: headers.authorization ?? "" },
        body: method === "PUT" ? body : undefined,
      });
      if (method === "PUT" && answer.ok) {
        proxy.accepted.push(pathname);
        proxy.onAccepted?.(pathname);
      }
      return response.writeHead(answer.status).end(Buffer.from(await answer.arrayBuffer()));
    };
    forward().catch(() => response.destroy());
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close().closeAllConnections());
  proxy.port = (server.address() as AddressInfo).port;
  return proxy;
}

function expectExit({ code, output }: Exit, status: number | "killed", text = ""): void {
  expect(code ?? "killed", output).toBe(status);
  expect(output).toContain(text);
}

it("finishes a signed release to a farm that is interrupted at every stage", async () => {
  const farm = await serve(["--auth", "on"]);
  const token = await newToken(farm.user, "ci", "publish");
  const proxy = await proxyTo(farm.http);
  const headers = { authorization: `Bearer ${token}` };
  const published = async (path: string) => {
    const answer = await fetch(`${farm.http}/maven/demo/${path}`, { headers });
    expect(answer.status, path).toBe(200);
    return Buffer.from(await answer.arrayBuffer());
  };
  const parent = { parent: gav("demo:parent:1.0-SNAPSHOT") };
  const p = new Releasable({
    "pom.xml": pom(
      "demo:parent:1.0-SNAPSHOT",
      { packaging: "pom", modules: [{ module: "lib" }, { module: "app" }], scm: { tag: "HEAD" } },
      { properties: { "maven.compiler.release": 11 } },
      {
        distributionManagement: { repository: { id: "farm", url: `http://127.0.0.1:${proxy.port}/maven/` } },
      },
      plugins(plugin("gpg:3.2.7", running({ goals: ["sign"] }))),
    ),
    "lib/pom.xml": pom("demo:lib:1.0-SNAPSHOT", parent),
    "lib/src/main/java/Lib.java": "public class Lib {}",
    "app/pom.xml": pom("demo:app:1.0-SNAPSHOT", parent, dependencies("demo:lib:1.0-SNAPSHOT", JUNIT)),
    "app/src/main/java/App.java": "public class App extends Lib {}",
    "app/src/test/java/AppTest.java": testClass("AppTest", "fail();"),
  });
  const key = await newKey();
  p.env = { ...p.env, ...key };
  const settings = join(temporaryFolder(), "settings.xml");
  const servers = { server: { id: "farm", username: "any", password: token } };
  fs.writeFileSync(settings, xml({ settings: { servers } }));
  const flags = ["-s", settings, NO_INSTALL];
  await fetch(`${farm.http}/maven/demo/lib/maven-metadata.xml`, {
    ...{ method: "PUT", headers },
    body: xml({ metadata: { ...gav("demo:lib"), versioning: { versions: { version: "0.9" } } } }),
  });
  p.git("tag", "--annotate", "--message", "private", "private");
  p.git("branch", "other");
  p.git("config", "push.followTags", "true");
  p.git("config", "remote.origin.push", "refs/heads/*:refs/heads/*");
  const start = p.inRemote("show-ref");

  expectExit(await p.release(NO_INSTALL), 4, 'add a <server> with the id "farm"');
  expectExit(await p.withHook("pre-commit", "echo not today; exit 1", ...flags), 2, "not today");
  expectExit(await p.withHook("post-commit", "die", ...flags), "killed");
  expectExit(await p.release(...flags), 3, "nothing is released");
  expect([p.git("status", "--porcelain"), p.git("tag"), p.git("rev-list", "--count", "HEAD")]).toEqual([
    "",
    "private",
    "1",
  ]);
  p.commit({ "app/src/test/java/AppTest.java": testClass("AppTest", "new App();") });

  const building = p.release(...flags);
  const own = p.path(".git/bygg-release");
  await eventually(() => expect(fs.readdirSync(own).join()).toContain("files-"));
  p.kill();
  expectExit(await building, "killed");
  const onTag = 'if [ "$1" = committed ] && grep -q refs/tags/parent-1.0; then die; fi';
  expectExit(await p.withHook("reference-transaction", onTag, ...flags), "killed");
  expect(proxy.accepted).toEqual([]);

  proxy.onUpload = () => (proxy.accepted.length >= 4 ? 503 : undefined);
  expectExit(await p.release(...flags), 4, "some of its files may be published");
  expectExit(await p.release("2.0", ...flags), 2, "the release 1.0 is unfinished");
  proxy.onUpload = () => undefined;
  for (const last of ["lib-1.0.jar", "lib-1.0.jar.asc", "app-1.0.pom", "lib/maven-metadata.xml"]) {
    proxy.onAccepted = (path) => void (path.endsWith(last) && p.kill());
    expectExit(await p.release(...flags), "killed");
  }
  proxy.onAccepted = () => {};

  // From here on the settings are those that the release remembers.
  expectExit(await p.withHook("pre-receive", "exit 1"), 4, "its files are published");
  expectExit(await p.withHook("pre-push", "die; exit 1"), "killed");
  expect(p.inRemote("show-ref")).toBe(start);
  p.pushFromElsewhere("theirs.txt", "theirs");
  p.commit({ "mine.txt": "mine" });
  expectExit(await p.withHook("post-receive", "die"), "killed");
  const edited = `${p.read("lib/pom.xml")}<!-- an edit -->`;
  p.write({ "lib/pom.xml": edited });
  expectExit(await p.release(), 2, "your branch lacks its commits");
  expect(p.read("lib/pom.xml")).toBe(edited);
  p.git("stash", "--quiet");
  expectExit(await p.withHook("post-merge", '[ "$PWD" != ' + `'${p.dir}' ] || die`), "killed");
  const { stdout } = await p.release("--json");
  const commit = p.inRemote("rev-parse", "parent-1.0^{commit}");
  const names = { version: "1.0", next: "1.1-SNAPSHOT", tag: "parent-1.0", branch: "main", remote: "origin" };
  expect(JSON.parse(stdout)).toEqual({ status: "released", ...names, commit });
  expectExit(await p.release(...flags), 0, "1.0 is released");

  expect(p.inRemote("for-each-ref", "--format=%(refname)")).toBe("refs/heads/main\nrefs/tags/parent-1.0");
  expect(p.inRemote("tag", "--merged", "main")).toBe("parent-1.0");
  expect(p.inRemote("ls-tree", "--name-only", "main")).toMatch(/pom.xml\ntheirs.txt$/);
  expect(p.inRemote("log", "--format=%H", "main", "--", "mine.txt")).toBe("");
  expect([p.read("mine.txt"), p.read("theirs.txt"), p.git("status", "--porcelain")]).toEqual([
    "mine",
    "theirs",
    "",
  ]);
  expect([p.git("worktree", "list").split("\n").length, fs.readdirSync(own)]).toEqual([1, ["release.json"]]);
  const uploads = proxy.accepted.filter((path) => !path.includes("maven-metadata"));
  expect(uploads).toEqual([...new Set(uploads)]);
  const dir = temporaryFolder();
  for (const [name, file] of [
    ["parent", "pom.xml"],
    ["lib", "lib/pom.xml"],
    ["app", "app/pom.xml"],
  ] as const) {
    const original = p.inRemote("show", `${start.slice(0, 40)}:${file}`);
    const released = original.replaceAll("1.0-SNAPSHOT", "1.0").replace("HEAD", "parent-1.0");
    expect(p.inRemote("show", `parent-1.0:${file}`)).toBe(released);
    expect(String(await published(`${name}/1.0/${name}-1.0.pom`))).toBe(released);
    expect([p.read(file), p.inRemote("show", `main:${file}`)]).toEqual(
      Array(2).fill(original.replaceAll("1.0-S", "1.1-S")),
    );
    expect(String(await published(`${name}/maven-metadata.xml`))).toContain("<release>1.0</release>");
    for (const ending of name === "parent" ? ["pom"] : ["pom", "jar"]) {
      for (const suffix of ["", ".asc"])
        fs.writeFileSync(
          join(dir, `file${suffix}`),
          await published(`${name}/1.0/${name}-1.0.${ending}${suffix}`),
        );
      execFileSync("gpg", ["--verify", "file.asc", "file"], {
        cwd: dir,
        env: { ...process.env, ...key },
        stdio: "pipe",
      });
    }
  }
  expect(String(await published("lib/maven-metadata.xml"))).toContain("<version>0.9</version>");
});

it("releases shorthand to each module's own repository, after a dry run and an abandoned attempt", async () => {
  const farm = await serve();
  const proxy = await proxyTo(farm.http);
  const folder = temporaryFolder();
  const p = new Releasable({
    "pom.xml": `<project gav="demo:top:pom:\${revision}" modules="lib">\r
  <properties revision="3.0-SNAPSHOT" maven.compiler.release="11"/>\r
  <distributionManagement><repository id="farm" url="${farm.http}/maven"/></distributionManagement>\r
  <profiles><profile id="inactive" modules="extra"/></profiles>\r
</project>`,
    "lib/pom.json": {
      ...{ parent: "demo:top:${revision}", artifactId: "lib" },
      distributionManagement: { repository: { id: "folder", url: `file://${folder}` } },
    },
    "lib/src/main/java/Lib.java": "public class Lib {}",
    "extra/pom.xml": '<project gav="demo:extra:3.0-SNAPSHOT" mixins="uses.xml"/>',
    "extra/uses.xml": '<mixin><dependencies><dependency gav="demo:lib:3.0-SNAPSHOT"/></dependencies></mixin>',
  });
  const settings = join(temporaryFolder(), "settings.xml");
  const through = { host: "127.0.0.1", port: proxy.port, nonProxyHosts: "*.org" };
  fs.writeFileSync(settings, xml({ settings: { proxies: { proxy: through } } }));
  const listing = join(folder, "demo/lib/maven-metadata.xml");
  fs.mkdirSync(join(listing, ".."), { recursive: true });
  fs.writeFileSync(
    listing,
    xml({ metadata: { ...gav("demo:lib"), versioning: { versions: { version: "2.0" } } } }),
  );
  const flags = ["3.5", "--next", "4.0", "--tag", "v3.5", "-s", settings, NO_INSTALL];

  const before = p.traces();
  expectExit(await p.release("--dry-run", ...flags), 0, "would deploy demo:lib:3.5 to folder");
  expect([p.traces(), proxy.accepted]).toEqual([before, []]);

  proxy.onUpload = () => 403;
  expectExit(await p.release(...flags), 4, "403");
  expectExit(await p.release("--abandon"), 0, "gave up the release 3.5");
  expect([p.git("tag"), p.git("for-each-ref", "refs/bygg"), p.exists(".git/bygg-release")]).toEqual([
    "",
    "",
    false,
  ]);

  const theirs = p.read("pom.xml").replace('release="11"', 'release="17"');
  proxy.onUpload = (path) => void (path.endsWith(".pom") && p.pushFromElsewhere("pom.xml", theirs));
  const conflict = await p.release(...flags);
  expectExit(conflict, 2, "conflict with the release's");
  p.git("pull", "--quiet", "--ff-only");
  expect(() => p.git("merge", /git merge (\w+)/.exec(conflict.output)![1]!)).toThrow();
  p.commit({ "pom.xml": theirs.replace("3.0-", "4.0-") });
  expectExit(await p.release(...flags), 0, "released 3.5 as v3.5; main is at 4.0-SNAPSHOT");

  expect(p.inRemote("rev-parse", "main")).toBe(p.git("rev-parse", "HEAD"));
  expect(p.inRemote("show", "v3.5:pom.xml")).toContain('revision="3.5" maven.compiler.release="11"/>\r\n');
  expect(p.read("extra/pom.xml") + p.read("extra/uses.xml")).toMatch(/extra:4.0-SNAPSHOT.*lib:4.0-SNAPSHOT/);
  expect((await fetch(`${farm.http}/maven/demo/top/3.5/top-3.5-build.pom`)).status).toBe(200);
  expect(proxy.accepted.join()).not.toContain("/lib/");
  expect(fs.readdirSync(join(folder, "demo/lib/3.5"))).toEqual(
    expect.arrayContaining(["lib-3.5.jar", "lib-3.5.pom.sha1"]),
  );
  expect(fs.readFileSync(listing, "utf8")).toMatch(/<version>2.0<\/version>\s*<version>3.5</);
  expect(fs.readFileSync(`${listing}.sha1`, "utf8")).toBe(sha1(fs.readFileSync(listing)));
});

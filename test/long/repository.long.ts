import { randomBytes } from "node:crypto";
import * as fs from "node:fs";
import { join } from "node:path";
import { describe, expect, it, onTestFinished } from "vitest";
import { CENTRAL } from "../../maven/model/defaults.ts";
import { eventually, Project, temporaryFolder, User } from "../support/cli.ts";
import { DistributedFarm, metricsAt, newToken, serve, type Served } from "../support/farm.ts";
import { MavenClient } from "../support/maven/client.ts";
import { mavenHome } from "../support/maven/real.ts";
import { pathOf, Repository } from "../support/maven/repository.ts";
import { dependencies, pom, xml } from "../support/maven/xml.ts";
import { startRedis } from "../support/servers/index.ts";

const MiB = 1 << 20;
const JAVA = { properties: { "maven.compiler.source": 11, "maven.compiler.target": 11 } };
const DEPLOY_FILE = "org.apache.maven.plugins:maven-deploy-plugin:3.1.4:deploy-file";
/** `User` leaves this out, and the way to Central may need it. */
const TRUST = { NODE_EXTRA_CA_CERTS: process.env.NODE_EXTRA_CA_CERTS };

/** Real Maven, which knows no repository but the farm, and starts with an empty local one. */
function mavenOn(farm: Served, token: string, local = temporaryFolder()) {
  const url = `${farm.http}/maven/`;
  const settings = join(temporaryFolder(), "settings.xml");
  const repositories = { repository: { id: "all", url, snapshots: { enabled: true } } };
  const content = {
    localRepository: local,
    servers: { server: { id: "farm", username: "any", password: token } },
    mirrors: { mirror: { id: "farm", mirrorOf: "*", url } },
    profiles: { profile: { id: "farm", repositories } },
    activeProfiles: { activeProfile: "farm" },
  };
  fs.writeFileSync(settings, xml({ settings: content }));
  const run = async ({ dir, user }: Project, ...args: string[]) => {
    const flags = [
      "-B",
      "-ntp",
      "--strict-checksums",
      "-s",
      settings,
      `-DaltDeploymentRepository=farm::${url}`,
    ];
    const argv = [
      join(await mavenHome(), "bin/mvn"),
      ...flags,
      `-Durl=${url}`,
      "-DrepositoryId=farm",
      ...args,
    ];
    return user.spawn(argv, dir, { MAVEN_OPTS: "-XX:TieredStopAtLevel=1" }).done;
  };
  const must = async (project: Project, ...args: string[]) => {
    const { code, output } = await run(project, ...args);
    expect(code, output).toBe(0);
    expect(output).not.toMatch(/WARN.*checksum/i);
  };
  return { run, must, local };
}

function library(version: string, field: string): Project {
  return new Project({
    "pom.xml": pom(`demo:lib:${version}`, JAVA),
    "src/main/java/Lib.java": `public class Lib { public static int ${field}; }`,
  });
}

function application(version: string, field: string): Project {
  return new Project({
    "pom.xml": pom("demo:app:1", JAVA, dependencies(`demo:lib:${version}`, "org.slf4j:slf4j-api:2.0.16")),
    "src/main/java/App.java": `class App { org.slf4j.Logger log; int n = Lib.${field}; }`,
  });
}

describe.each(["one process", "Redis and S3"])("real Maven, with a farm on %s as its only mirror", (kind) => {
  it("deploys releases and snapshots, cannot change a release, and builds", async () => {
    const farm = kind === "one process" ? undefined : await DistributedFarm.create();
    const admin = new User({ ...farm?.storage.env, ...TRUST });
    const storage = farm?.flags ?? [];
    const [publish, read] = [
      await newToken(admin, "ci", "publish", ...storage),
      await newToken(admin, "ada", "read", ...storage),
    ];
    const start = () =>
      serve(["--slots", "0", "--auth", "on", "--maven-upstream", CENTRAL.url, ...storage], {}, admin);
    const [one, other] = await Promise.all([start(), start()]);
    const [ci, ada] = [mavenOn(one, publish), mavenOn(other, read)];

    await ci.must(library("1.0", "first"), "deploy");
    const refused = await ci.run(library("1.0", "changed"), "deploy");
    expect(refused).toMatchObject({ code: 1, output: expect.stringMatching(/409.*deploy a new version/) });
    await ci.must(library("2.0-SNAPSHOT", "older"), "deploy");
    await ci.must(library("2.0-SNAPSHOT", "newer"), "deploy");

    await ada.must(application("[1.0,1.5)", "first"), "package");
    await ada.must(application("2.0-SNAPSHOT", "newer"), "package");
    expect(fs.readdirSync(join(ada.local, "demo/lib/2.0-SNAPSHOT")).join()).toMatch(/lib-2.0-[\d.]+-2\.jar/);
    expect(await ada.run(library("3.0", "any"), "deploy")).toMatchObject({
      code: 1,
      output: expect.stringContaining("403"),
    });

    const names = ["red", "blue"];
    const rivals = names.map(
      (name) => new Project({ "pom.xml": pom("demo:raced:1", { name }), "a.jar": name, "b.jar": name }),
    );
    const files = (name: string) => [
      "-Dfile=a.jar",
      "-DpomFile=pom.xml",
      "-Dfiles=b.jar",
      "-Dtypes=jar",
      `-Dclassifiers=${name}`,
    ];
    const deployers = [ci, mavenOn(other, publish, ci.local)];
    await ci.must(rivals[0], DEPLOY_FILE, "-Dmaven.deploy.file.skip", ...files("red"));
    const exits = await Promise.all(
      rivals.map((p, i) => deployers[i].run(p, DEPLOY_FILE, ...files(names[i]))),
    );
    expect(exits.map(({ code }) => code).sort(), exits[0].output).toEqual([0, 1]);
    const winner = names[exits.findIndex(({ code }) => code === 0)];
    const get = (ending: string) =>
      new MavenClient(one).get(`demo/raced/1/${ending}`, { authorization: `Bearer ${read}` });
    expect((await get("raced-1.jar")).text).toBe(winner);
    expect((await get("raced-1.pom")).text).toContain(`<name>${winner}<`);
    expect((await get("")).text.match(/(?<=href=")raced[^"]*/g)).toEqual([
      `raced-1-${winner}.jar`,
      "raced-1.jar",
      "raced-1.pom",
    ]);
  });
});

describe("what is published", () => {
  const [HOSTED, PROXIED] = [pathOf("g:hosted:1", ".jar"), pathOf("g:proxied:1", ".jar")];
  const [hosted, proxied] = [randomBytes(2 * MiB), randomBytes(2 * MiB)];

  it.each(["disk", "S3"])("outlasts eviction from %s, which takes what is proxied", async (kind) => {
    const upstream = await new Repository().put(PROXIED, proxied).serve();
    const farm = kind === "disk" ? undefined : await DistributedFarm.create();
    const admin = new User(farm?.storage.env);
    const token = await newToken(admin, "ci", "publish", "--tenant", "blue", ...(farm?.flags ?? []));
    const headers = { authorization: `Bearer ${token}` };
    const flags = [
      "--slots",
      "0",
      "--auth",
      "on",
      "--store-size",
      "1k",
      "--keep-recent",
      "1s",
      "--maven-upstream",
      upstream.url,
    ];
    const served = await serve([...flags, ...(farm?.flags ?? [])], {}, admin);
    const client = new MavenClient(served);
    expect(await client.put(HOSTED, hosted, headers)).toBe(201);
    expect((await client.get(PROXIED, headers)).status).toBe(200);

    // On disk a file's last use is known only to the minute.
    for (const name of fs.readdirSync(admin.home, { recursive: true, encoding: "utf8" }))
      fs.utimesSync(join(admin.home, name), 1, 1);
    await eventually(() => expect(served.outputSoFar()).toContain("evicted what was used longest ago"));
    expect((await metricsAt(served.http, headers)).evicted_bytes_total).toBeGreaterThanOrEqual(
      proxied.length,
    );
    expect((await client.get(HOSTED, headers)).bytes.equals(hosted)).toBe(true);
    expect((await client.get(PROXIED, headers)).bytes.equals(proxied)).toBe(true);
    expect(upstream.asked()).toEqual([PROXIED, PROXIED]);
  });

  it("is served and stays fixed while Redis is down, and after it restarts empty", async () => {
    let redis = await startRedis();
    onTestFinished(() => redis.stop());
    const farm = await DistributedFarm.create({ redisUrl: redis.url });
    const client = new MavenClient(await farm.scheduler());
    await client.put(HOSTED, hosted);
    await client.put(pathOf("g:hosted:1", ".pom"), pom("g:hosted:1"));
    async function expectWhole(through: MavenClient): Promise<void> {
      expect(await through.put(HOSTED, "other")).toBe(409);
      expect((await through.checked(HOSTED)).bytes.equals(hosted)).toBe(true);
      expect((await through.metadata("g/hosted")).versions).toEqual(["1"]);
    }

    await redis.stop();
    await expectWhole(client);
    expect(await client.put(pathOf("g:meanwhile:1", ".jar"), "jar")).toBe(201);
    redis = await startRedis({ port: Number(new URL(redis.url).port) });
    await expectWhole(new MavenClient(await farm.scheduler()));
  });
});

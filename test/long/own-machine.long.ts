import * as fs from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { temporaryFolder, User } from "../support/cli.ts";
import { serve } from "../support/farm.ts";
import { commitAll, git } from "../support/git.ts";
import {
  type Built,
  childPom,
  JUNIT,
  lonePom,
  mavenUser,
  ONLINE,
  parentPom,
  plugin,
  plugins,
  Reactor,
  running,
  singlePom,
  testClass,
} from "../support/maven/builds.ts";
import { ant } from "../support/maven/differences/parts.ts";
import { dependencies } from "../support/maven/xml.ts";

const SECRET = "s3cr3t-0f-th1s-t3st";
const filesOf = (body: string) => ({
  "pom.xml": singlePom(),
  "src/main/java/A.java": "class A {}",
  "src/test/java/ATest.java": testClass("ATest", body),
});
const testOf = ({ targets }: Built) => targets.find(({ name }) => name === "x:test");

/** With a store of its own, so that all it holds can be searched. */
const newFarm = () => serve([], {}, new User(ONLINE));

it("runs a step that needs a variable on the user's machine, and keeps the value off the farm", async () => {
  const farm = await newFarm();
  const files = filesOf(`System.out.println(System.getenv("DATABASE"));
    Files.writeString(Path.of("target/seen.txt"), "" + System.getenv("DATABASE"));`);
  const project = new Reactor(files, mavenUser({ BYGG_FARM: farm.url, DATABASE: SECRET }));
  const first = await project.run("test");
  expect(testOf(first)?.local).toContain("DATABASE");
  expect(first.stderr).toMatch(/x:test .*DATABASE.*bygg\.env/);
  expect(project.read("target/seen.txt")).toBe(SECRET);
  expect((await project.run("test")).ran).toEqual([]);
  await project.run("test", "--exec", "local", "--force");
  expect(farm.user.filesHolding(SECRET)).toEqual([]);

  const other = new Reactor(files, mavenUser({ BYGG_FARM: farm.url }));
  const second = await other.run("test");
  expect(second.cached).toContain("x:compile");
  expect([testOf(second)?.local, other.read("target/seen.txt")]).toEqual([undefined, "null"]);

  project.env = { DATABASE: "public" };
  expect(testOf(await project.run("test", "-Dbygg.env=DATABASE"))?.local).toBeUndefined();
  expect(project.read("target/seen.txt")).toBe("public");
});

it("keeps the secrets of properties, settings, git and ignored files off the farm, and gives them to the steps", async () => {
  const farm = await newFarm();
  const settings = join(temporaryFolder(), "settings.xml");
  fs.writeFileSync(
    settings,
    `<settings><profiles><profile><id>mine</id><properties><db>${SECRET}-a</db></properties></profile></profiles>
    <activeProfiles><activeProfile>mine</activeProfile></activeProfiles></settings>`,
  );
  const filtered = { resources: { resource: { directory: "src/main/resources", filtering: true } } };
  const project = new Reactor(
    {
      ...filesOf(`Files.writeString(Path.of("target/seen.txt"),
        System.getProperty("api.token") + " " + Files.readString(Path.of(".env")));`),
      "pom.xml": singlePom({ url: "jdbc:${db}:${env.PLACE}" }, { build: filtered }),
      "src/main/resources/app.properties": "${url}",
      ".gitignore": "target\n.env\n",
      ".env": `${SECRET}-d`,
    },
    mavenUser({ BYGG_FARM: farm.url, PLACE: `${SECRET}-b` }),
  );
  git(project.dir, "init", "--quiet");
  git(project.dir, "remote", "add", "origin", `https://me:${SECRET}-e@example.com/x.git`);
  commitAll(project.dir);
  await project.run("package", "-s", settings, `-Dapi.token=${SECRET}-c`);
  expect(project.read("target/classes/app.properties")).toBe(`jdbc:${SECRET}-a:${SECRET}-b`);
  expect(project.read("target/seen.txt")).toBe(`${SECRET}-c ${SECRET}-d`);
  expect(farm.user.filesHolding(SECRET)).toEqual([]);
});

it("gives a test that runs on the user's machine the agent that a goal on the farm has named", async () => {
  const farm = await serve([], {}, mavenUser());
  const jacoco = plugin("org.jacoco:jacoco-maven-plugin:0.8.12", running({ goals: ["prepare-agent"] }));
  const files = { ...filesOf('System.getenv("DATABASE");'), "pom.xml": singlePom({}, plugins(jacoco)) };
  const user = mavenUser({ BYGG_FARM: farm.url, DATABASE: SECRET });
  // With the libraries that tests share, the agent would be there already.
  fs.rmSync(join(user.home, "v1/libraries"));
  const project = new Reactor(files, user);
  expect(testOf(await project.run("test"))?.local).toContain("DATABASE");
  expect(project.read("target/jacoco.exec")).toContain("ATest");
});

it("keys a Spring application on the variables that it could bind, and no others", async () => {
  const body = `var environment = new org.springframework.core.env.StandardEnvironment();
    assertNull(environment.getProperty("CLOUD_PLATFORM"));
    var copy = new java.util.Properties();
    copy.putAll(System.getenv());
    assertNull(copy.getProperty("cloud.region"));
    var limits = org.springframework.boot.context.properties.bind.Binder.get(environment).bind("shop.limits", java.util.Map.class);
    assertFalse(limits.isBound());`;
  const libraries = dependencies(JUNIT, "org.springframework.boot:spring-boot:3.5.0");
  const project = new Reactor({ ...filesOf(body), "pom.xml": lonePom("x", {}, libraries) });
  await project.run("test");
  project.env = { CLOUD_KEY: SECRET };
  expect((await project.run("test")).ran).toEqual([]);
  project.env = { SHOP_LIMITS_DAILY: "3" };
  expect((await project.attempt("test")).code).toBe(3);
});

it("takes no pass from a worker that lacks a file of the user's home folder", async () => {
  const farm = await newFarm();
  const files = filesOf(`assertFalse(Files.exists(Path.of(System.getenv("HOME"), ".stop")));`);
  const checkout = (home: string) => new Reactor(files, mavenUser({ BYGG_FARM: farm.url, HOME: home }));
  expect(testOf(await checkout(temporaryFolder()).run("test"))?.local).toBeUndefined();
  expect((await checkout(temporaryFolder()).run("test")).ran).toEqual([]);

  const home = temporaryFolder();
  fs.writeFileSync(join(home, ".stop"), "");
  const stopped = await checkout(home).attempt("test");
  expect(stopped.code).toBe(3);
  expect(testOf(stopped)?.local).toContain("~/.stop");
});

it("spares the next user a step that started too early, also where that hid some of what it reads", async () => {
  const farm = await serve([], {}, mavenUser());
  const giver = (name: string) => childPom(name, plugins(ant("verify", { 'echo file="target/gift"': name })));
  const taking = ["a", "b"].map((name) => ({
    [`copy file="../${name}/target/gift" tofile="target/${name}"`]: "",
  }));
  const files = {
    "pom.xml": parentPom(["a", "b", "taker"]),
    "a/pom.xml": giver("a"),
    "b/pom.xml": giver("b"),
    "taker/pom.xml": childPom("taker", plugins(ant("validate", ...taking))),
  };
  const build = () => new Reactor(files, mavenUser({ BYGG_FARM: farm.url })).run("verify");
  await build();
  expect((await build()).ran).toEqual([]);
});

it("shares the results of shell scripts and of bnd with a user who has another path, home and variables", async () => {
  const farm = await newFarm();
  const names = ["a", "b", "c"];
  const script = plugin(
    "org.codehaus.mojo:exec-maven-plugin:3.5.0",
    running({
      phase: "generate-resources",
      goals: ["exec"],
      configuration: { executable: "sh", arguments: { argument: "make.sh" } },
    }),
  );
  const manifest = plugin(
    "org.apache.felix:maven-bundle-plugin:5.1.9",
    running({ phase: "process-classes", goals: ["manifest"] }),
  );
  const modules = names.flatMap((name) => [
    [`${name}/pom.xml`, childPom(name, plugins(script, manifest))],
    [`${name}/src/main/java/p/A.java`, "package p; public class A {}"],
    [`${name}/make.sh`, "mkdir -p target/classes; sort in.txt > target/classes/out.txt"],
    [`${name}/in.txt`, name],
  ]);
  const files = { "pom.xml": parentPom(names), ...Object.fromEntries(modules) };
  const first = await new Reactor(files, mavenUser({ BYGG_FARM: farm.url })).run("package");
  expect(first.targets.filter(({ widened, local }) => widened ?? local)).toEqual([]);

  const invented = Object.fromEntries(Array.from({ length: 20 }, (_, i) => [`INVENTED_${i}`, "set"]));
  const other = new Reactor(files, mavenUser({ BYGG_FARM: farm.url, HOME: temporaryFolder(), ...invented }));
  expect((await other.run("package")).ran).toEqual([]);
  other.write({ "b/in.txt": "edited" });
  expect((await other.run("package")).ran.filter((name) => !name.startsWith("b:"))).toEqual([]);
  expect(other.read("b/target/classes/out.txt")).toBe("edited\n");
});

import * as fs from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { CENTRAL } from "../../maven/model/defaults.ts";
import { Project, temporaryFolder, User } from "../support/cli.ts";
import { serve } from "../support/farm.ts";
import { ONLINE, Reactor } from "../support/maven/builds.ts";
import { MavenClient } from "../support/maven/client.ts";
import { byCoursier, byIvy, byMaven, jarsIn, mirroring, usersOf } from "../support/maven/clients.ts";
import { dependencies, gav, pom } from "../support/maven/xml.ts";

const SHOP = {
  "pom.xml": `<project gav="shop:parent:1" packaging="pom">
    <modules><module>core</module><module>web</module></modules>
    <mixins><mixin path="logging.xml"/></mixins>
    <properties><maven.compiler.release>11</maven.compiler.release><spring>4.3.30.RELEASE</spring></properties>
    <excludes><exclude match="(org.checkerframework|com.google.j2objc):*"/></excludes>
    <requires java="11"/>
    <dependencyManagement><dependencies>
      <dependency gav="commons-codec:commons-codec:1.10"/>
      <dependency gav="shop:core:\${project.version}"/>
    </dependencies></dependencyManagement>
  </project>`,
  "logging.xml": `<project>
    <swaps><swap from="commons-logging:commons-logging" to="org.slf4j:jcl-over-slf4j:1.7.36"/></swaps>
    <dependencies><dependency gav="org.slf4j:slf4j-api:1.7.30"/></dependencies>
  </project>`,
  "core/pom.xml": `<project artifactId="core">
    <parent gav="shop:parent:1"/>
    <dependencies>
      <dependency gav="com.google.guava:guava:33.3.1-jre"/>
      <dependency groupId="org.springframework" artifactId="spring-context" version="\${spring}"/>
      <dependency gav="junit:junit:4.13.2" scope="test"/>
    </dependencies>
  </project>`,
  "core/src/main/java/core/Core.java": "package core; public class Core { org.slf4j.Logger log; }",
  "web/pom.json": JSON.stringify({
    parent: "shop:parent:1",
    artifactId: "web",
    dependencies: ["shop:core:1", { gav: "org.apache.httpcomponents:httpclient:4.5.14", scope: "runtime" }],
  }),
  "web/src/main/java/web/Web.java": "package web; public class Web extends core.Core {}",
};

async function deployed() {
  const farm = await serve(["--slots", "0", "--maven-upstream", CENTRAL.url], {}, new User(ONLINE));
  const url = `${farm.http}/maven/`;
  const flags = [`-Dmaven.repo.local=${temporaryFolder()}`, `-DaltDeploymentRepository=farm::${url}`];
  const shop = new Reactor(SHOP);
  await shop.run("deploy", ...flags);
  return { farm, url, flags, shop };
}

it("gives Maven, Coursier, Ivy and bygg the classpath that a shorthand project was built with", async () => {
  const { url, flags, shop } = await deployed();
  const own = JSON.parse((await shop.bygg("deps", "--json", flags[0]!)).stdout)["shop:web"];
  const built = [...jarsIn(own), "web-1.jar"].sort();
  const ruled = ["jcl-over-slf4j-1.7.36.jar", "commons-codec-1.10.jar", "slf4j-api-1.7.30.jar"];
  expect(built).toEqual(expect.arrayContaining(ruled));
  expect(built.join()).not.toMatch(/commons-logging|checker-qual|j2objc|junit/);

  const users = new Project(usersOf(["shop:web:1"], url));
  const asked = ["deps", "--json", "-s", "settings.xml", `-Dmaven.repo.local=${temporaryFolder()}`];
  const byBygg = JSON.parse((await users.bygg(...asked)).stdout)["user:user-0"];
  expect(jarsIn(byBygg)).toEqual(built);
  expect(await byMaven(users.dir, 1)).toEqual([byBygg]);
  expect(await byCoursier(["shop:web:1"], url)).toEqual([built]);
  expect(await byIvy("shop:web:1", url)).toEqual(built);
});

it("deploys the same release again from a clean build in another folder, and no other", async () => {
  const { farm, flags } = await deployed();
  const again = new Reactor(SHOP);
  // The farm would refuse any file that differs by a byte.
  expect((await again.run("deploy", ...flags)).cached).toEqual([]);
  const { bytes } = await new MavenClient(farm).checked("shop/web/1/web-1.jar");
  expect(bytes.equals(fs.readFileSync(join(again.dir, "web/target/web-1.jar")))).toBe(true);

  again.write({ "web/src/main/java/web/Web.java": "package web; public class Web {}" });
  const refused = await again.attempt("deploy", ...flags);
  expect([refused.code, refused.stderr]).toEqual([4, expect.stringContaining("409")]);
});

it("gives a child elsewhere what the published parent was built with", async () => {
  const { url, flags, shop } = await deployed();
  const child = new Project({ "pom.xml": SHOP["core/pom.xml"], "settings.xml": mirroring(url) });
  const local = `-Dmaven.repo.local=${temporaryFolder()}`;
  const [outside, inside] = [
    await child.bygg("deps", "--json", "-s", "settings.xml", local),
    await shop.bygg("deps", "--json", flags[0]!),
  ];
  expect(outside.code, outside.stderr).toBe(0);
  expect(JSON.parse(outside.stdout)["shop:core"]).toEqual(JSON.parse(inside.stdout)["shop:core"]);
});

it("gives a child with a version of its own the parent's modules, as Maven does", async () => {
  const { url } = await deployed();
  const files = usersOf([], url);
  const child = pom("user:user-0:7", { parent: gav("shop:parent:1") }, dependencies("shop:core"));
  const users = new Project({
    ...files,
    "pom.xml": pom("user:all:1", { packaging: "pom", modules: { module: "user-0" } }),
    "user-0/pom.xml": child,
  });
  const asked = ["deps", "--json", "-s", "settings.xml", `-Dmaven.repo.local=${temporaryFolder()}`];
  const [byBygg, [real]] = [
    JSON.parse((await users.bygg(...asked)).stdout)["user:user-0"],
    await byMaven(users.dir, 1),
  ];
  expect(jarsIn(byBygg)).toEqual(jarsIn(real!));
  expect(jarsIn(byBygg)).toContain("core-1.jar");
});

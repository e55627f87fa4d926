import { expect, it } from "vitest";
import { temporaryFolder } from "../support/cli.ts";
import { mixin } from "../support/maven/build-poms.ts";
import { Reactor } from "../support/maven/builds.ts";
import { mvn } from "../support/maven/real.ts";

/** Each run adds a line that says which jars there are by then. */
const logging = (word: string): string => `<configuration><target>
  <pathconvert property="jars.${word}" pathsep=","><resources><sort><fileset dir="target" includes="*.jar" erroronmissingdir="false"/></sort></resources><flattenmapper/></pathconvert>
  <echo file="target/log.txt" append="true" message="${word}(\${jars.${word}}) "/></target></configuration>`;

const stamped = (): Reactor =>
  new Reactor({
    "pom.xml": `<project gav="demo:top:pom:1" modules="lib app"><properties maven.compiler.release="11"/>
      <template name="stamped">
        <phase name="check" before="package"/><phase name="seal" after="stamp"/><phase name="stamp" after="package"/>
        <phase name="bundle" before="seal"/><phase name="audit" after="verify"/>
        <bind id="seal" phase="seal" goal="antrun:3.1.0:run">${logging("seal")}</bind>
        <bind id="check" phase="check" goal="antrun:3.1.0:run">${logging("check")}</bind>
        <bind id="audit" phase="audit" goal="antrun:3.1.0:run">${logging("audit")}</bind>
        <bind phase="bundle" goal="source:3.3.1:jar-no-fork"/>
      </template></project>`,
    "lib/pom.xml": '<project parent="demo:top:1" artifactId="lib"/>',
    "lib/src/main/java/Lib.java": "public class Lib {}",
    "app/pom.xml": `<project parent="demo:top:1" artifactId="app" packaging="stamped" dependencies="demo:lib:1">
      <plugins><plugin gav=":maven-antrun-plugin:3.1.0"><executions>
        <execution id="stamp" phase="stamp" goals="run">${logging("stamp")}</execution>
      </executions></plugin></plugins></project>`,
    "app/src/main/java/App.java": "public class App extends Lib {}",
  });

const LOG = "app/target/log.txt";
const UP_TO_STAMP = "check() stamp(app-1.jar) ";
const ALL = `${UP_TO_STAMP}seal(app-1-sources.jar,app-1.jar) audit(app-1-sources.jar,app-1.jar) `;

it("builds up to a template's phase, and real Maven runs the same goals in the same order", async () => {
  const p = stamped();
  await p.run("package");
  expect(p.read(LOG)).toBe("check() ");
  await p.run("stamp");
  expect(p.read(LOG)).toBe(UP_TO_STAMP);
  expect(p.exists("lib/target/lib-1.jar")).toBe(true);
  await p.run("audit");
  expect(p.read(LOG)).toBe(ALL);

  // bygg does not follow this flag, so real Maven builds.
  const { stdout } = await p.bygg("clean", "stamp", "--json", "-itr");
  expect(JSON.parse(stdout)).toMatchObject({ status: "ok", fallback: expect.any(String) });
  expect(p.read(LOG)).toBe(UP_TO_STAMP);

  p.remove("app/target");
  expect((await p.bygg("pom", "--write")).stderr).not.toContain("another model");
  const { code, output } = await mvn(p.dir, ["-f", "pom.plain.xml", "verify"]);
  expect(code, output).toBe(0);
  expect(p.read(LOG)).toBe(ALL);
});

it("publishes a parent whose profiles keep their mix-ins, and whose template keeps its phases", async () => {
  const url = `file://${temporaryFolder()}`;
  const parent = new Reactor({
    "pom.xml": `<project gav="phases.demo:base:pom:1"><template name="own" base="pom"><phase name="stamp" after="test"/></template>
      <distributionManagement><repository id="r" url="${url}"/></distributionManagement>
      <profiles><profile id="on" mixins="on.xml"/><profile id="off" mixins="off.xml"/>
      <profile id="far" mixins="phases.demo:absent:1"/></profiles></project>`,
    "on.xml": mixin('<properties from.on="yes"/>'),
    "off.xml": mixin('<mixin path="inner.json"/>'),
    "inner.json": { properties: { "from.off": "yes" } },
  });
  await parent.run("deploy", "-Pon", "-Dmaven.install.skip");
  const child = new Reactor({
    "pom.xml": `<project parent="phases.demo:base:1" artifactId="child" packaging="own">
      <repositories><repository id="r" url="${url}"/></repositories></project>`,
  });
  const propertiesUnder = async (...args: string[]) =>
    (await child.bygg("pom", ...args)).output.match(/(?<=<from\.)\w+/g);
  expect(await propertiesUnder()).toBeNull();
  expect(await propertiesUnder("-Poff")).toEqual(["off"]);
  expect(await propertiesUnder("-Pon")).toEqual(["on"]);
  await child.run("stamp");
});

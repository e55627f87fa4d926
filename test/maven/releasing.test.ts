import * as fs from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { VersionedFiles } from "../../maven/release/set-versions.ts";
import { versionsAfter } from "../../maven/release/versions.ts";
import { temporaryFolder } from "../support/cli.ts";
import { plugin, plugins } from "../support/maven/builds.ts";
import { Releasable } from "../support/maven/releasing.ts";
import { dependencies, pom, type Xml } from "../support/maven/xml.ts";

/** In these files `«old|new»` is a text that must change, and `§` is the version. Nothing else may change. */
const EDITS: Record<string, Record<string, string>> = {
  "a plain reactor": {
    "pom.xml": `<?xml version="1.0"?>\r\n<!-- 1.0-SNAPSHOT é -->\r\n<project><modelVersion>4.0.0</modelVersion>
      <groupId>g</groupId><artifactId>top</artifactId><version> § </version><name>1.0-SNAPSHOT</name>
      <scm><tag>«HEAD|v2»</tag></scm>
      <properties><HEAD>HEAD</HEAD><lib.version>§</lib.version><other>1.0-SNAPSHOT</other>
        <project.build.outputTimestamp>«2020-01-01T00:00:00Z|2030-01-02T03:04:05Z»</project.build.outputTimestamp></properties>
      <dependencyManagement>${"<dependencies><dependency><groupId>${project.groupId}</groupId><artifactId>lib</artifactId><version>${lib.version}</version></dependency>"}
        <dependency><groupId>x</groupId><artifactId>lib</artifactId><version>1.0-SNAPSHOT</version></dependency></dependencies></dependencyManagement></project>`,
    "lib/pom.xml": `<project><parent><groupId>g</groupId><artifactId>top</artifactId><version><![CDATA[§]]></version></parent>
      <artifactId>lib</artifactId><profiles><profile><id>p</id><build><plugins><plugin><artifactId>p</artifactId><configuration>
      <item><groupId>g</groupId><artifactId>top</artifactId><version>§</version></item></configuration></plugin></plugins></build></profile></profiles></project>`,
  },
  shorthand: {
    "pom.xml": `<project gav='g:top:pom:§' description="1.0-SNAPSHOT"><scm tag="«HEAD|v2»"/></project>`,
    "a/pom.xml": `<project parent="g:top:§" artifactId="a" version="§"><mixin gav="g:top:§"/>
      <dependencies><dependency>g:b:jar:tests:§:test</dependency><dependency gav="g:b:0.9"/></dependencies></project>`,
    "b/pom.json": `{ // 1.0-SNAPSHOT\r\n "parent": "g:top:§", "artifactId": "b", "dependencies": { "g:a": "§" },
      "properties": { "project.build.outputTimestamp": «1577836800|"1893553445"» }, }`,
    "mixin.xml": `<mixin><dependencies><dependency gav="g:a:§"/><dependency gav="g:b:\${project.version}"/></dependencies></mixin>`,
  },
  "a version of three properties": {
    "pom.json": `{ "gav": "g:top:\${revision}\${sha1}\${changelist}",
      "properties": { "revision": «1.0|"2.0.1"», "sha1": "", "changelist": "«-SNAPSHOT|»", "java": 1.0 } }`,
  },
  "a property and a suffix": {
    "pom.xml": `<project gav="g:top:\${major}.\${minor}«-SNAPSHOT|»"><properties major="«1|2»" minor="«0|0.1»" n="1"/></project>`,
  },
  "maven.config": {
    "pom.xml": `<project gav="g:top:\${revision}"><properties revision="0-SNAPSHOT"/></project>`,
    ".mvn/maven.config": "# -Drevision=1.0-SNAPSHOT\r\n-Drevision=§\r\n-Dother=1.0-SNAPSHOT\r\n",
  },
};

const ENCODINGS: Record<string, (text: string) => Buffer> = {
  "UTF-8": (text) => Buffer.from(text),
  "UTF-8 with a mark": (text) => Buffer.from(`\uFEFF${text}`),
  "Latin-1": (text) => Buffer.from(text, "latin1"),
  "UTF-16": (text) => Buffer.from(`\uFEFF${text}`, "utf16le").swap16(),
};

describe.each(Object.entries(ENCODINGS))("in %s", (_, encode) => {
  it.each(Object.entries(EDITS))("only the versions change in %s", (_, files) => {
    const side = (which: string) =>
      new Map(
        Object.entries(files).map(([name, text]) => [
          name,
          encode(text.replaceAll("§", "«1.0-SNAPSHOT|2.0.1»").replace(/«(.*?)\|(.*?)»/g, which)),
        ]),
      );
    const modules = Object.keys(files).filter((name) => name.includes("pom."));
    const change = { versionFor: () => "2.0.1", tag: "v2", time: new Date("2030-01-02T03:04:05.678Z") };
    const after = new Map([...side("$1"), ...new VersionedFiles(side("$1"), modules).changed(change)]);
    const shown = (map: Map<string, Buffer>) => [...map.values()].map((bytes) => bytes.toString("latin1"));
    expect(shown(after)).toEqual(shown(side("$2")));
  });
});

it("raises the last number for the next version", () => {
  const next = ["1.9", "2.0-rc1", "24.01", "1.0.Final"].map((one) => versionsAfter(`${one}-SNAPSHOT`).next);
  expect(next).toEqual(["1.10", "2.0-rc2", "24.02", "1.1.Final"].map((one) => `${one}-SNAPSHOT`));
});

/** `refuses` expects a release to stop before its build, and to change nothing. */
function project() {
  const folder = temporaryFolder();
  const distributionManagement = { repository: { id: "out", url: `file://${folder}` } };
  const pomWith = (...parts: Xml[]) => ({
    "pom.xml": pom("demo:x:1.0-SNAPSHOT", { distributionManagement }, ...parts),
  });
  const p = new Releasable(pomWith());
  const refuses = async (text: string, ...args: string[]) => {
    const before = p.traces();
    const { code, stdout, stderr } = await p.release("--json", ...args);
    expect([code, JSON.parse(stdout).status], stderr).toEqual([2, "failed"]);
    expect(stderr).toContain(text);
    expect(p.traces()).toEqual(before);
  };
  return { p, folder, pomWith, refuses };
}

it("refuses a command line or a checkout from which no release can start", async () => {
  const { p, refuses } = project();
  await refuses("is no version", "1.0</version>");
  await refuses("leave out -fn", "-fn");
  await refuses("no release of this repository is unfinished", "--abandon");
  p.write({ "notes.txt": "" });
  await refuses("?? notes.txt");
  p.remove("notes.txt");
  p.git("checkout", "--quiet", "--detach");
  await refuses("HEAD is detached");
  p.git("checkout", "--quiet", "main");
  p.pushFromElsewhere("theirs.txt", "");
  await refuses("pull them first");
  p.git("config", "user.useConfigOnly", "true");
  p.git("config", "--unset", "user.email");
  await refuses("git does not know who you are");
});

it("refuses a tag or a version that exists", async () => {
  const { p, folder, refuses } = project();
  p.inRemote("tag", "taken", "main");
  await refuses("the tag taken exists in origin", "--tag", "taken");
  fs.mkdirSync(join(folder, "demo/x/0.9"), { recursive: true });
  fs.writeFileSync(join(folder, "demo/x/0.9/x-0.9.pom"), "<project/>");
  await refuses("demo:x:0.9 is already in", "0.9");
});

it("follows the release plugin's profiles and arguments, and refuses those that it cannot", async () => {
  const { p, pomWith, refuses } = project();
  const profile = { id: "rel", ...dependencies("demo:only-in-profile:${v}") };
  const configured = (configuration: Xml) =>
    p.commit(pomWith({ profiles: { profile } }, plugins(plugin("release:3.1.1", { configuration }))));
  configured({ releaseProfiles: "rel", arguments: "-B -Dv=1-SNAPSHOT ${arguments}" });
  await refuses("uses demo:only-in-profile:1-SNAPSHOT");
  configured({ arguments: "-P other,rel -Dv=1-SNAPSHOT" });
  await refuses("uses demo:only-in-profile:2-SNAPSHOT", "-Dv=2-SNAPSHOT");
  configured({ arguments: "-s secret.xml" });
  await refuses("<arguments> have -s");
});

it("refuses a POM that could not be released whole", async () => {
  const { p, pomWith, refuses } = project();
  p.commit(pomWith(dependencies("demo:y:2-SNAPSHOT"), plugins(plugin("jar:4-SNAPSHOT"))));
  await refuses("uses demo:y:2-SNAPSHOT, org.apache.maven.plugins:maven-jar-plugin:4-SNAPSHOT");
  p.commit(
    pomWith(plugins(plugin("deploy:3.1.2", { configuration: { altDeploymentRepository: "a::file:a" } }))),
  );
  await refuses("make it a property");
  p.commit({ "pom.xml": pom("demo:x:${revision}", { properties: { revision: "1-SNAPSHOT" } }) });
  await refuses("should name demo:x:2-SNAPSHOT", "-Drevision=1-SNAPSHOT");
  await refuses("has no repository for releases");
});

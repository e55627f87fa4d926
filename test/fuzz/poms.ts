import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { afterAll, vi } from "vitest";
import { digestOf } from "../../core/digest.ts";
import { writeXml } from "../../maven/xml/write.ts";
import { elementOfModel } from "../../maven/model/write.ts";
import { loadReactor, type Module, rootOf } from "../../maven/project/reactor.ts";
import { RepositoryClient, type FetchResult } from "../../maven/repository/client.ts";
import { Session } from "../../maven/session.ts";
import { dependencies, excluding, gav, IMPORT, managed, pom, xml } from "../support/maven/xml.ts";
import { UNRECORDED } from "../../files/input-recorder.ts";

export const TOP = "project/pom.xml";
export const APP = "project/app/pom.xml";
export const LIB = "repository/t/lib/1.5/lib-1.5.pom";

const POM = { packaging: "pom" };
const compiler = (configuration: object, more = {}) => ({
  plugin: { artifactId: "maven-compiler-plugin", configuration: { ...configuration }, ...more },
});
const execution = {
  id: "more",
  phase: "compile",
  goals: { goal: "compile" },
  configuration: { debug: true },
};
const profiles = [
  { activation: { jdk: "[11,)", os: { family: "unix", version: "regex:.*" } }, properties: { release: 11 } },
  { id: "ci", activation: { property: { name: "!skip", value: "${mode}" } }, ...managed("t:util:1") },
  {
    id: "file",
    activation: { file: { missing: "${basedir}/x" } },
    build: { plugins: compiler({ fork: true }) },
  },
].map((profile) => ({ profile }));
const listing = (...versions: string[]): string =>
  xml({
    metadata: {
      versioning: { release: versions.at(-1), versions: versions.map((version) => ({ version })) },
    },
  });

/** A project of two modules, and a repository with its parent, a BOM and its dependencies. */
export const FILES: Readonly<Record<string, string>> = {
  [TOP]: `<?xml version="1.0" encoding="UTF-8"?>\n<!-- Licence -->\n${pom("t:top:${revision}", POM, {
    parent: { ...gav("t:base:[1,2)"), relativePath: "" },
    name: "Bj&oslash;rn &amp; <![CDATA[<co>]]>",
    url: "https://example.invalid/a/../${project.artifactId}",
    modules: { module: "app" },
    properties: {
      revision: "1-SNAPSHOT",
      mode: "fast",
      built: "${maven.build.timestamp}",
      "lib.version": "[1,2)",
    },
    ...managed(["t:bom:1", IMPORT], "t:lib:${lib.version}"),
    build: { pluginManagement: { plugins: compiler({ release: "${release}", args: { arg: "-g" } }) } },
    profiles,
  })}`,
  [APP]: pom("t:app", {
    parent: { ...gav("t:top:${revision}"), relativePath: "../pom.xml" },
    properties: { "maven.build.timestamp.format": "yyyy-MM-dd'T'HH", "bygg.exclude": "t:gone" },
    ...dependencies(["t:lib", excluding("t:*")], ["t:util", { scope: "test", optional: true }]),
    build: {
      finalName: "${project.artifactId}-${project.licenses[0].name}",
      resources: { resource: { directory: "${project.build.directory}/res", filtering: true } },
      plugins: compiler(
        { 'args combine.children="append"': { arg: "-Xlint" } },
        { executions: { execution } },
      ),
    },
  }),
  "repository/t/base/1/base-1.pom": pom("t:base:1", POM, {
    licenses: { license: { name: "MIT" } },
    scm: { connection: "scm:git:https://example.invalid/base.git" },
    repositories: {
      repository: { id: "r", url: "https://example.invalid/r", snapshots: { enabled: false } },
    },
    distributionManagement: { site: { id: "s", url: "file:/site/" } },
    reporting: {
      plugins: { plugin: { artifactId: "r", reportSets: { reportSet: { reports: { report: "a" } } } } },
    },
  }),
  "repository/t/bom/1/bom-1.pom": pom("t:bom:1", POM, managed("t:util:${project.version}", "t:lib:1")),
  [LIB]: pom("t:lib:1.5", { parent: gav("t:base:1"), profiles }, dependencies("t:util:[1],[2,3)")),
  "repository/t/util/1/util-1.pom": pom("t:util:1"),
  "repository/t/base/maven-metadata.xml": listing("1"),
  "repository/t/lib/maven-metadata.xml": listing("1", "1.5", "2.1-rc1"),
  "repository/t/util/maven-metadata.xml": listing("1"),
};

export const MIXIN = "project/mixin.xml";
export const JSON_POM = "project/json/pom.json";

export const JSON_MODULE = {
  parent: "t:top:1",
  artifactId: "json",
  packaging: "fat",
  mixins: ["../mixin.xml", { gav: "t:bom:1" }],
  requires: { java: 11, os: ["linux"] },
  swaps: { "t:old": "t:util:1" },
  excludes: ["t:gone"],
  properties: { mode: "fast" },
  dependencies: ["t:lib:1.5", { gav: "t:util", scope: "test", provides: ["t:api"] }],
  build: { plugins: [{ gav: "t:tool:1", configuration: { args: ["-g"], a: { "@b": 1, "#text": "c" } } }] },
};

/** In place of the project above, one that is written in short. */
export const SHORT_FILES: Readonly<Record<string, string>> = {
  [TOP]: `<project gav="t:top:1" packaging="pom" modules="json">
    <mixins><mixin path="mixin.xml"/><mixin gav="t:base:[1,2)"/></mixins>
    <requires><java min="11" max="21"/><os family="unix"/></requires>
    <exclude match="t:gone.*" except="[1,2)"/>
    <swap from="t:older" to="t:util:1"/>
    <provides gav="t:api" by="t:util"/>
    <properties release="11"/>
    <dependencies><dependency gav="t:util:1" scope="test" exclusions="t:*"/></dependencies>
  </project>`,
  [MIXIN]: `<mixin>
    <packagings><packaging name="fat" base="jar"><bind phase="package" goal="t:tool:1:pack"/></packaging></packagings>
    <dependencyManagement><dependencies><dependency gav="t:bom:pom:1:import"/></dependencies></dependencyManagement>
    <profiles><profile id="p"><activation jdk="[11,)"/><exclude gav="t:x"/></profile></profiles>
  </mixin>`,
  [JSON_POM]: JSON.stringify(JSON_MODULE),
};

const { fetch: ask } = RepositoryClient.prototype;

/** The real planner over these files. They answer for every server, so no POM can cause a request. */
export class Site {
  private readonly dir = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), "bygg-fuzz-")));
  private files: Readonly<Record<string, string | Buffer>> = {};

  private readonly asking = vi.spyOn(RepositoryClient.prototype, "fetch");

  constructor() {
    const find = (names: readonly string[]): FetchResult => this.find(["repository", ...names].join("/"));
    this.asking.mockImplementation(async function (this: RepositoryClient, remote, wish) {
      return remote.url.startsWith("file:") ? ask.call(this, remote, wish) : find(wish.names);
    });
    fs.mkdirSync(join(this.dir, "project/.mvn"), { recursive: true });
    afterAll(() => fs.rmSync(this.dir, { recursive: true }));
  }

  /** Builds and prints the effective models, and resolves their dependencies. */
  async load(
    changed: Readonly<Record<string, string | Buffer>>,
  ): Promise<{ modules: Module[]; notices: string[] }> {
    this.write({ ...FILES, ...changed });
    this.asking.mockClear();
    const notices: string[] = [];
    const top = join(this.dir, TOP);
    const session = new Session(
      {
        home: join(this.dir, "home"),
        env: {},
        invocation: {
          properties: { "user.home": this.dir, "os.version": "6.1.0-37-cloud-amd64-generic-long" },
          profiles: { active: [], inactive: [] },
          offline: true,
          update: false,
        },
        machine: { properties: { OSFamily: "linux", ISA: "x86-64", "bygg.jdk-version": "17.0.1" } },
        reader: UNRECORDED,
        observer: { notice: (notice) => void notices.push(notice), downloading: () => () => {} },
      },
      dirname(top),
      join(this.dir, "no.lock"),
    );
    const modules = await loadReactor(session, top, dirname(top), true);
    for (const module of modules) {
      writeXml(elementOfModel(module.model));
      await session.resolve(rootOf(module, session));
    }
    return { modules, notices };
  }

  /** Returns the file's path. */
  put(name: string, content: string): string {
    this.write({ ...this.files, [name]: content });
    return join(this.dir, name);
  }

  private find(name: string): FetchResult {
    const content = this.files[name];
    if (content === undefined) return { kind: "absent", reason: "not there" };
    return {
      kind: "found",
      stored: { path: join(this.dir, name), digest: digestOf(Buffer.from(content)) },
    };
  }

  private write(files: Site["files"]): void {
    for (const [name, content] of Object.entries(files)) {
      if (this.files[name] === content) continue;
      fs.mkdirSync(dirname(join(this.dir, name)), { recursive: true });
      fs.writeFileSync(join(this.dir, name), content);
    }
    this.files = files;
  }
}

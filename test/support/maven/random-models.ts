import { join } from "node:path";
import { expect } from "vitest";
import type { Element } from "../../../maven/xml/element.ts";
import { parseXml } from "../../../maven/xml/parse.ts";
import { temporaryFolder } from "../cli.ts";
import { Random } from "./random.ts";
import { EFFECTIVE_POM, mvn } from "./real.ts";
import { MavenProject, Repository } from "./repository.ts";
import { dependencies, excluding, gav, managed, pom, type Xml } from "./xml.ts";

const PLUGINS = ["maven-compiler-plugin", "maven-jar-plugin", "maven-antrun-plugin", "x-plugin", "y-plugin"];
const TEXTS = [
  "1.10",
  "",
  "a &amp; b",
  "${p}",
  "${q}",
  "${project.version}",
  "${project.build.directory}/x",
  "${given}",
  "${unknown}",
  "${basedir}",
  "${project.parent.artifactId}",
  "${artifactId}",
  "${env.FROM_ENV}",
  "${project.url}",
  "${project.build.finalName}",
  "${java.specification.version}",
];
const COMBINATIONS = [
  "",
  "",
  "",
  "",
  ' combine.children="append"',
  ' combine.self="override"',
  ' combine.self="remove"',
  ' kind="${p}"',
];
const ACTIVATIONS = [
  undefined,
  { activeByDefault: true },
  { activeByDefault: true },
  { jdk: "[11,17]" },
  { jdk: "!1.8" },
  { jdk: "(,99)" },
  { os: { name: "LINUX", arch: "!sparc" } },
  { os: { family: "windows" } },
  { property: { name: "given", value: "yes" } },
  { property: { name: "env.FROM_ENV" }, jdk: "9" },
  { property: { name: "packaging", value: "jar" } },
  { property: { name: "p" } },
  { file: { exists: "marker" } },
  { file: { missing: "${basedir}/marker" } },
];
export const GIVEN = ["-Dgiven=yes", "-Pon,!off"];

/** A grandparent, a parent and a child that use every way in which POMs merge. */
export class Family {
  private readonly random: Random;

  constructor(private readonly seed: number) {
    this.random = new Random(seed);
  }

  files(): Record<string, string> {
    const { random, seed } = this;
    const parent = (name: string, relativePath?: string) => ({
      parent: { ...gav(`f${seed}:${name}:1`), relativePath },
    });
    return {
      [`f${seed}/pom.xml`]: pom(
        `f${seed}:top:1`,
        { packaging: "pom", modules: { module: "deep/mid" } },
        this.body(),
      ),
      [`f${seed}/deep/mid/pom.xml`]: pom(
        `f${seed}:mid:1`,
        parent("top", "../.."),
        { packaging: "pom", modules: { module: "leaf" } },
        this.body(),
      ),
      [`f${seed}/deep/mid/leaf/pom.xml`]: pom(
        `f${seed}:leaf`,
        parent("mid"),
        { packaging: random.pick(["jar", "jar", "war", "maven-plugin", "ear"]) },
        this.body(),
      ),
      [`f${seed}/${random.pick(["", "deep/mid/", "deep/mid/leaf/"])}marker`]: "",
    };
  }

  private often<T>(make: () => T): T | undefined {
    return this.random.maybe(0.4, make);
  }

  private text(): string {
    return this.random.pick(TEXTS);
  }

  body(): Xml {
    const { random } = this;
    const url = () =>
      this.often(() =>
        random.pick([
          "https://example.org/a",
          "https://example.org/b/",
          "https://example.org/c/../${artifactId}",
        ]),
      );
    const fixed = (attribute: string) =>
      random.chance(0.3) ? ` child.${attribute}.inherit.append.path="false"` : "";
    return {
      name: this.often(() => this.text()),
      description: this.often(() => this.text()),
      url: url(),
      organization: this.often(() => ({ name: this.often(() => this.text()), url: url() })),
      licenses: this.often(() => ({ license: { name: this.text() } })),
      prerequisites: this.often(() => ({ maven: "3.0" })),
      [`scm${fixed("scm.url")}`]: this.often(() => ({
        url: url(),
        connection: url(),
        tag: this.often(() => "v1"),
      })),
      distributionManagement: this.often(() => ({
        repository: this.often(() => ({ id: `d${random.below(3)}`, url: "https://example.org/d" })),
        [`site${fixed("site.url")}`]: this.often(() => ({ id: this.often(() => "site"), url: url() })),
      })),
      ...this.base(true),
      profiles: random
        .some(["on", "off", "one", "two"], 0.4)
        .map((id) => ({ profile: { id, activation: random.pick(ACTIVATIONS), ...this.base(false) } })),
    };
  }

  private base(isProject: boolean): Record<string, Xml> {
    const { random } = this;
    const list = () =>
      random.several(3, (): [string, Record<string, Xml>] => [
        `lib:l${random.below(4)}:${random.below(3)}.10`,
        {
          scope: this.often(() => random.pick(["test", "runtime"])),
          optional: this.often(() => true),
          ...this.often(() => excluding(`x:x${random.below(3)}`)),
        },
      ]);
    const resources = (tag: string) =>
      this.often(() =>
        random.several(2, (i) => ({
          [tag]: { directory: `r${i}/../\${artifactId}`, filtering: this.often(() => true) },
        })),
      );
    return {
      properties: {
        p: this.often(() => `p${random.below(9)}`),
        q: this.often(() => "${p}-${project.artifactId}"),
        given: this.often(() => "no"),
      },
      ...this.often(() => managed(...list())),
      ...this.often(() => dependencies(...list())),
      repositories: this.often(() =>
        random
          .some(["r", "s", "t"])
          .map((id) => ({ repository: { id, url: `file:///none/${random.below(9)}` } })),
      ),
      build: {
        sourceDirectory: isProject ? this.often(() => "src") : undefined,
        directory: random.maybe(0.15, () => "out/${project.artifactId}"),
        finalName: this.often(() => `name${random.below(9)}`),
        filters: this.often(() => random.some(["f", "g"]).map((filter) => ({ filter }))),
        resources: resources("resource"),
        testResources: resources("testResource"),
        pluginManagement: this.often(() => ({ plugins: this.plugins() })),
        plugins: this.plugins(),
      },
      reporting: this.often(() => ({
        plugins: random.some(PLUGINS, 0.3).map((artifactId) => ({
          plugin: {
            artifactId,
            version: 1,
            ...this.configured(),
            reportSets: random
              .some(["default", "r"])
              .map((id) => ({ reportSet: { id, reports: { report: this.text() }, ...this.configured() } })),
          },
        })),
      })),
    };
  }

  private plugins(): Xml {
    const { random } = this;
    return random.some(PLUGINS, 0.4).map((artifactId) => ({
      plugin: {
        artifactId,
        version: /^[xy]/.test(artifactId) ? 1 + random.below(3) : this.often(() => 1 + random.below(3)),
        ...this.configured(),
        ...this.often(() => dependencies(`lib:l${random.below(3)}:${random.below(3)}`)),
        executions: random.some(["default", "default-jar", "default-compile", "e", "f"], 0.25).map((id) => ({
          execution: {
            id,
            phase: this.often(() => random.pick(["none", "verify"])),
            goals: random.some(["g", "h", "jar"]).map((goal) => ({ goal })),
            ...this.configured(),
          },
        })),
      },
    }));
  }

  private configured(): Record<string, Xml> {
    const { random } = this;
    const tree = (depth: number): Xml =>
      random.several(3, () => ({
        [random.pick(["a", "b", "c"]) + random.pick(COMBINATIONS)]:
          depth > 0 && random.chance(0.5) ? tree(depth - 1) : this.text(),
      }));
    return {
      inherited: random.maybe(0.2, () => random.chance(0.3)),
      configuration: random.maybe(0.6, () => tree(2)),
    };
  }
}

/** One line for each element, so that a difference shows where it is. */
export function linesOf({ name, attributes = {}, text, children }: Element, path = ""): string[] {
  const shown = Object.entries(attributes)
    .filter(([key]) => !/^(xmlns|xsi)/.test(key))
    .sort();
  const here = `${path}/${name}${shown.map(([key, value]) => `[${key}=${value}]`).join("")}`;
  return children.length > 0 ? children.flatMap((child) => linesOf(child, here)) : [`${here}=${text}`];
}

/** Maven copies <reporting> into the site plugin for its oldest versions, and leaks a default scope into management. */
export const NOT_COMPARED =
  /^\/project\/profiles|\/configuration[^/]*\/(reportPlugins\/|outputDirectory=.*\/site$)|pluginManagement.*dependency\/scope=compile$/;

/** Compares `bygg pom` with `help:effective-pom` for the reactor of a project. Returns the number of POMs. */
export async function compareEffectivePoms(
  p: MavenProject,
  flags: string[],
  localRepository = temporaryFolder(),
  release?: string,
): Promise<number> {
  const all = [
    "-s",
    join(p.m2, "settings.xml"),
    `-Dmaven.repo.local=${localRepository}`,
    `-Duser.home=${p.env.HOME}`,
    ...flags,
  ];
  const real = await mvn(
    p.dir,
    [...all, "-q", EFFECTIVE_POM, `-Doutput=${p.path("maven.xml")}`],
    p.env,
    release,
  );
  expect(real.code, real.output.slice(0, 3000)).toBe(0);
  const ours = await p.bygg("pom", ...all);
  expect(ours.code, ours.stderr).toBe(0);
  const [theirs, mine] = [p.read("maven.xml"), ours.stdout].map((text) => {
    const root = parseXml(Buffer.from(text), "effective");
    const projects = root.name === "projects" ? root.children : [root];
    const all = projects.map((project) => linesOf(project).filter((line) => !NOT_COMPARED.test(line)));
    if (!release?.startsWith("4")) return all;
    // Maven 4 prints properties in an order of its own, and repeats resources that its project holds only once.
    const keyOf = (line: string) => (line.includes("/properties/") ? line : "");
    return all.map((lines) =>
      lines
        .filter((line, i) => !/esources\//.test(line) || lines.indexOf(line) === i)
        .toSorted((a, b) => keyOf(a).localeCompare(keyOf(b))),
    );
  });
  expect(mine!.length).toBe(theirs!.length);
  theirs!.forEach((lines, i) =>
    expect
      .soft(mine![i], lines.filter((line) => /^\/project\/(group|artifact)Id/.test(line)).join())
      .toEqual(lines),
  );
  return theirs!.length;
}

export async function compareRandomModels(first: number, count: number, release?: string): Promise<number> {
  const seeds = Array.from({ length: count }, (_, i) => first + i);
  const files = Object.assign({}, ...seeds.map((seed) => new Family(seed).files()));
  const modules = seeds.map((seed) => ({ module: `f${seed}` }));
  const p = new MavenProject(new Repository(), {
    ...files,
    "pom.xml": pom("all:all:1", { packaging: "pom", modules }),
  });
  p.env.FROM_ENV = "set";
  if (release) await p.follow(release);
  return compareEffectivePoms(p, GIVEN, release && join(p.m2, "repository"), release);
}

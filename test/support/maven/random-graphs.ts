import * as fs from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { temporaryFolder } from "../cli.ts";
import { Random } from "./random.ts";
import { dependenciesIn, LIST, mvn } from "./real.ts";
import { MavenProject, pathOf, Repository } from "./repository.ts";
import { dependencies, excluding, gav, IMPORT, managed, pom, type Xml } from "./xml.ts";

const VERSIONS = ["1.0", "1.9", "1.10", "2.0-rc1"];
const RANGES = ["[1.0,)", "[1.9,2)", "(,1.10]", "[1.0,1.10)", "[1.9]", "(1.0,2.0)", "[1.0],[1.10,)"];
const SCOPES = ["compile", "compile", "runtime", "runtime", "provided", "test"];
const KINDS = [
  { type: "test-jar" },
  { classifier: "native" },
  { type: "pom" },
  { type: "war" },
  { classifier: "tests" },
];
const ENDINGS = [".jar", "-tests.jar", "-native.jar", ".war"];
const ACTIVATIONS = [
  { activeByDefault: true },
  { jdk: "[11,)" },
  { jdk: "1.8" },
  { os: { family: "unix" } },
  { os: { family: "!unix" } },
  { property: { name: "given" } },
  { property: { name: "!given" } },
  { property: { name: "absent", value: "!x" } },
];
const GIVEN = ["-Dgiven=yes", "-Dv1=1.9"];

type Entry = [string, Record<string, Xml>];

/** A small world of artifacts, using all that Maven's resolver reacts to, and a project that needs some. */
export class World {
  private readonly random: Random;
  private readonly group: string;
  private readonly names: string[];
  /** Each world leans its own way, so that rare features meet each other. */
  private readonly odds: Record<"cycle" | "range" | "relocation" | "kind" | "exclusion" | "scope", number>;

  constructor(
    seed: number,
    private readonly repository: Repository,
  ) {
    const random = (this.random = new Random(seed));
    this.group = `g${seed}`;
    this.names = Array.from({ length: 5 + random.below(6) }, (_, i) => `a${i}`);
    const odds = (high: number) => random.pick([0, high / 3, high]);
    this.odds = {
      cycle: odds(0.5),
      range: odds(0.2),
      relocation: odds(0.15),
      kind: odds(0.3),
      exclusion: odds(0.4),
      scope: 0.1 + odds(0.5),
    };
  }

  publish(): void {
    const { random, group, repository } = this;
    const versions = () => ({ v0: random.pick(VERSIONS), v1: random.pick(VERSIONS) });
    const packaging = { packaging: "pom" };
    repository.add(`${group}:bom0:1`, packaging, { properties: versions() }, managed(...this.management(4)));
    repository.add(
      `${group}:bom1:1`,
      packaging,
      { properties: versions() },
      managed(...this.management(4), [`${group}:bom0:1`, IMPORT]),
    );
    repository.add(
      `${group}:parent:1`,
      packaging,
      { properties: versions() },
      this.body(this.names.length - 3, 1),
    );

    for (const [i, name] of this.names.entries()) {
      for (const version of VERSIONS) {
        const coordinate = `${group}:${name}:${version}`;
        for (const ending of ENDINGS) repository.put(pathOf(coordinate, ending), "");
        const relocation = random.maybe(i < this.names.length - 1 ? this.odds.relocation : 0, () =>
          version !== "1.10" && random.chance(0.3)
            ? { version: "1.10" }
            : {
                artifactId: random.pick(this.names.slice(i + 1)),
                version: random.maybe(0.5, () => random.pick(VERSIONS)),
              },
        );
        if (relocation) repository.add(coordinate, { distributionManagement: { relocation } });
        else if (random.chance(0.02))
          repository.add(coordinate, dependencies(`${group}:${this.names.at(-1)}`));
        else repository.add(coordinate, this.parent(), { properties: versions() }, this.body(i, 4));
      }
    }
  }

  project(): string {
    const properties = { v0: this.random.pick(VERSIONS), v1: this.random.pick(VERSIONS) };
    return pom(`${this.group}:app:1`, this.parent(), { properties }, this.body(-1, 5));
  }

  /** A project with rules of bygg's own, which is published as a library. */
  library(...parts: Xml[]): string {
    const { random, group } = this;
    const name = () => `${group}:${random.pick(this.names)}`;
    const properties = {
      v0: random.pick(VERSIONS),
      v1: random.pick(VERSIONS),
      "bygg.exclude": random.maybe(0.5, () => name() + random.pick(["", "", " (,1.9]", " except 1.10"])),
      "bygg.swap": random.maybe(0.5, () => `${name()} -> ${name()}:${random.pick(VERSIONS)}`),
      "bygg.provides": random.chance(0.5) ? `${name()} -> ${name()}` : "",
      "bygg.duplicates": "ignore",
    };
    return pom(`${group}:lib:1`, this.parent(), { properties }, this.body(-1, 5), ...parts);
  }

  private parent(): Xml {
    return { parent: this.random.maybe(0.3, () => ({ ...gav(`${this.group}:parent:1`), relativePath: "" })) };
  }

  private body(index: number, most: number): Xml {
    const { random, group } = this;
    const management = random.chance(index < 0 ? 0.7 : 0.2) ? this.management(4) : [];
    const imports = random
      .some(["bom0", "bom1"], index < 0 ? 0.25 : 0.05)
      .map((bom): Entry => [`${group}:${bom}:1`, IMPORT]);
    const list = (count: number) => random.several(count, () => this.dependency(index)).flat();
    const versionless = management
      .filter(([coordinate]) => coordinate.split(":").length === 3 && random.chance(0.2))
      .map(([coordinate, { type, classifier }]): Entry => [
        coordinate.replace(/:[^:]*$/, ""),
        { type, classifier },
      ]);
    const profiles = (random.chance(0.2) ? ["p", "q"] : []).map((id) => ({
      profile: {
        id,
        activation: random.pick(ACTIVATIONS),
        properties: { v0: random.pick(VERSIONS) },
        ...dependencies(...list(2)),
      },
    }));
    return [
      managed(...management, ...imports),
      dependencies(...list(most), ...(index < 0 ? list(2) : []), ...versionless),
      { profiles },
    ];
  }

  private dependency(index: number): Entry[] {
    const { random, odds, names } = this;
    const candidates = random.chance(odds.cycle) ? names : names.slice(index + 1);
    if (candidates.length === 0) return [];
    return [[`${this.group}:${random.pick(candidates)}:${this.version()}`, this.details(odds.scope)]];
  }

  private management(most: number): Entry[] {
    const { random } = this;
    return random.several(most, () => [
      `${this.group}:${random.pick(this.names)}${random.chance(0.9) ? `:${this.version()}` : ""}`,
      this.details(0.25),
    ]);
  }

  private version(): string {
    const { random } = this;
    return random.chance(this.odds.range)
      ? random.pick(RANGES)
      : random.chance(0.2)
        ? `\${v${random.below(2)}}`
        : random.pick(VERSIONS);
  }

  private details(scoped: number): Record<string, Xml> {
    const { random, odds, group } = this;
    const excluded = () =>
      random.pick([
        `${group}:${random.pick(this.names)}`,
        `*:${random.pick(this.names)}`,
        random.pick(["*:*", "other:*"]),
      ]);
    return {
      ...random.maybe(odds.kind, () => random.pick(KINDS)),
      scope: random.maybe(scoped, () => random.pick(SCOPES)),
      optional: random.maybe(0.1, () => random.chance(0.7)),
      ...random.maybe(odds.exclusion, () => excluding(excluded(), excluded())),
    };
  }
}

/** Resolves one random project for each seed with real Maven and with bygg. Returns what there was to agree on. */
export async function compareRandomGraphs(
  first: number,
  count: number,
  release?: string,
): Promise<{ dependencies: number; refused: number }> {
  const repository = new Repository(temporaryFolder(), release !== undefined);
  const seeds = Array.from({ length: count }, (_, i) => first + i);
  const files = seeds.map((seed) => {
    const world = new World(seed, repository);
    world.publish();
    return [`g${seed}/pom.xml`, world.project()];
  });
  const modules = seeds.map((seed) => ({ module: `g${seed}` }));
  const p = new MavenProject(repository, {
    ...Object.fromEntries(files),
    "pom.xml": pom("all:all:1", { packaging: "pom", modules }),
  });

  if (release) await p.follow(release);
  const flags = [
    "-s",
    join(p.m2, "settings.xml"),
    `-Dmaven.repo.local=${temporaryFolder()}`,
    "-fn",
    "-q",
    ...GIVEN,
  ];
  const real = await mvn(p.dir, [...flags, LIST, "-DoutputFile=maven.txt"], {}, release);
  expect(fs.existsSync(p.path("maven.txt")), real.output.slice(0, 3000)).toBe(true);
  const expected = new Map(seeds.map((seed) => [`g${seed}`, dependenciesIn(p.path(`g${seed}/maven.txt`))]));
  const refused = [...expected].filter(([, list]) => !list).map(([name]) => name);

  // The second run answers from what the first has kept.
  for (let run = 0; run < 2; run++) {
    const ours = await p.deps(...GIVEN, "-pl", ["!:all", ...refused.map((name) => `!${name}`)].join());
    for (const [name, list] of expected) expect.soft(ours[`${name}:app`], `seed ${name}`).toEqual(list);
  }
  for (const name of refused.slice(0, release ? 3 : undefined))
    expect
      .soft((await p.bygg("deps", "-f", name, ...GIVEN)).stderr, `seed ${name}`)
      .toMatch(release ? /^error: Could not (collect|resolve)/m : /^error: no version/m);
  return {
    dependencies: [...expected.values()].flatMap((list) => list ?? []).length,
    refused: refused.length,
  };
}

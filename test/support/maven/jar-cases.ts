import { expect } from "vitest";
import { sha256 } from "../../../core/digest.ts";
import { contentOf, zipEntriesOf, zipEntryName } from "../../../files/zip.ts";
import { compareVersions } from "../../../maven/version.ts";
import { type Built, type Cases, plugin, CaseReactor } from "./plugin-oracle.ts";
import { Random } from "./random.ts";
import { litterIn } from "./resource-cases.ts";
import { dependencies, type Xml } from "./xml.ts";

export const TIMED = { "project.build.outputTimestamp": "2020-01-02T04:04:05+01:00" };
export const RESOURCES = "src/main/resources";

/** It copies every file, so that it is the jar that decides on each. */
const COPY_ALL = plugin("resources", "3.4.0", { configuration: { addDefaultExcludes: false } });

export function withJar(
  version: string,
  configuration?: Xml,
  rest: Record<string, Xml> = {},
  others?: Xml,
  build?: Xml,
): Xml {
  return {
    build: [{ plugins: [COPY_ALL, others, plugin("jar", version, { configuration, ...rest })] }, build],
  };
}

/** Texts and noise of many sizes, which take each kind of compressed block. */
function bulk(): Record<string, string | Uint8Array> {
  const random = new Random(1);
  const noise = Uint8Array.from({ length: 40_000 }, () => random.below(256));
  const skewed = Uint8Array.from({ length: 150_000 }, () => Math.floor(-Math.log2(random.next() + 1e-9)));
  const words = Array.from({ length: 30_000 }, () => random.below(random.below(3000) + 1).toString(3)).join(
    " ",
  );
  const all = { noise, skewed, words, empty: "", runs: "a".repeat(70_000), short: words.slice(0, 300) };
  return Object.fromEntries(
    Object.entries(all).map(([name, content]) => [`${RESOURCES}/bulk/${name}`, content]),
  );
}

const CONTENT = Object.fromEntries(
  [
    "run.sh",
    "q/package.html",
    "d/e/f.txt",
    "d-x",
    "d.y/z.xml",
    "META-INF/versions/9/x",
    "META-INF/MANIFEST.MF",
  ].map((name) => [`${RESOURCES}/${name}`, `Is: ${name}\n`]),
);

/** What differs between the versions of the plugin. */
export function jarCases(version: string): Cases {
  const described = { name: "A name", url: "https://example.org", organization: { name: "Org" } };
  const manifest = {
    ...{ mainClass: "a.Main", packageName: "a", addClasspath: true, classpathPrefix: "lib" },
    ...{ addDefaultImplementationEntries: true, addDefaultSpecificationEntries: true },
  };
  const manifestEntries = {
    ...{ Z: "last", a: "lower", Empty: "", Unset: "${unset}", Partly: "x-${unset}", "Class-Path": "conf/" },
    ...{
      Long: "0123456789".repeat(20),
      Accented: "ö".repeat(90),
      "Implementation-Title": "Own",
      "Created-By": "Me",
    },
  };
  const many = Object.fromEntries(Array.from({ length: 20 }, (_, i) => [`Key-${i * 7}`, i]));
  const manifestSections = (version.startsWith("2.") ? [] : ["z/", "a/", "m/"]).map((name, i) => ({
    manifestSection: { name, manifestEntries: i === 0 ? many : { Sealed: true, B: 1, A: 2 } },
  }));
  const executions = [
    { execution: { id: "tests", goals: { goal: "test-jar" }, configuration: { skipIfEmpty: false } } },
    {
      execution: {
        id: "some",
        goals: { goal: "jar" },
        configuration: { classifier: "some", includes: { include: "**/*.txt" } },
      },
    },
  ];
  const library = dependencies(["junit:junit:4.13.2", { scope: "runtime" }]);
  const cases: Cases = {
    plain: { model: withJar(version), files: { ...CONTENT, ...litterIn(RESOURCES) } },
    timed: {
      model: [
        { properties: { ...TIMED, "maven.compiler.target": "1.8" } },
        withJar(version, { excludes: { exclude: "d/**" } }, { executions }),
      ],
      files: { ...CONTENT, ...bulk() },
    },
    described: {
      model: [
        described,
        library,
        withJar(version, { archive: { manifest, manifestEntries, manifestSections } }),
      ],
    },
    merged: {
      model: [
        described,
        withJar(version, {
          archive: {
            manifestFile: "own.mf",
            manifest: { addDefaultImplementationEntries: true },
            manifestEntries: { Both: "pom" },
          },
        }),
      ],
      files: {
        "own.mf":
          "Manifest-Version: 2.0\nboth: file\r\nWrapped: a\n b\nCreated-By: Tool\n\nName: x/\nK: v\nLost: no break",
      },
    },
    skipped: { model: withJar(version, { skipIfEmpty: true }) },
    hollow: {
      model: withJar(version, { skipIfEmpty: true }, {}, undefined, {
        resources: { resource: { directory: "in", includes: { include: "none" } } },
      }),
      files: { "in/a": "" },
    },
    modular: {
      model: [
        { properties: { ...TIMED, "maven.compiler.release": 11 } },
        withJar(version, { archive: { manifest: { mainClass: "a.Main" } } }),
      ],
      files: {
        "src/main/java/module-info.java": "module a {}",
        "src/main/java/a/Main.java": "package a; class Main {}",
      },
    },
  };
  return Object.fromEntries(Object.entries(cases).map(([name, one]) => [`${name}-${version}`, one]));
}

/** Without the user's name and the date, which Maven's older jars hold. */
function shownText(bytes: Buffer): string {
  const text = bytes.toString("latin1").replace(/^(Built-By: |#\w{3} \w{3} \d\d).*/gm, "(varies)");
  return text.length < 3000 ? text : sha256(text);
}

/** A jar by its entries, and also by its bytes if Maven's are always the same. */
async function shown(
  built: ReadonlyMap<string, Built>,
  isExact: (module: string) => boolean,
): Promise<Record<string, string>> {
  const all: Record<string, string> = {};
  for (const [path, { bytes }] of built) {
    if (path.endsWith("/pom.properties")) all[path] = shownText(bytes);
    if (!path.endsWith(".jar")) continue;
    const entries = await zipEntriesOf(bytes);
    for (const entry of entries)
      all[`${path}!${zipEntryName(entry)}`] =
        `${(entry.externalFileAttributes >>> 16).toString(8)} ${shownText(contentOf(bytes, entry))}`;
    if (!isExact(path.split("/")[0]!)) continue;
    all[`${path} order`] = entries
      .map((entry) => `${zipEntryName(entry)} ${entry.lastModFileDate} ${entry.lastModFileTime}`)
      .join("\n");
    all[path] = sha256(bytes.toString("latin1"));
  }
  return all;
}

/** Builds them both ways. Only the modules in `declined` may use the real plugin. */
export async function expectSameJars(cases: Cases, declined: Record<string, RegExp> = {}): Promise<void> {
  const reactor = new CaseReactor(cases);
  const args = ["package", "-DskipTests"];
  const isExact = (module: string): boolean => {
    const text = reactor.read(`${module}/pom.xml`);
    const version = /maven-jar-plugin<\/artifactId>\s*<version>(.*?)</.exec(text)?.[1] ?? "3.5.0";
    // Early versions date a module's descriptor by the clock.
    const first = module.startsWith("modular") ? "3.3.0" : "3.2.0";
    return text.includes("outputTimestamp") && compareVersions(version, first) >= 0;
  };
  const expected = await shown(await reactor.byMaven(...args), isExact);
  const reasons = Object.entries(declined).map(([module, reason]) => [module, expect.stringMatching(reason)]);
  expect(await reactor.declined(/^jar:/, ...args)).toEqual(Object.fromEntries(reasons));
  await reactor.run(...args);
  expect(await shown(reactor.built(), isExact)).toEqual(expected);
}

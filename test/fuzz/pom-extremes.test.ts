import { dirname, join } from "node:path";
import { describe, expect, it } from "vitest";
import { UsageError } from "../../core/errors.ts";
import { topFolderOf } from "../../maven/project/top.ts";
import { requirementsOf } from "../../maven/requirements.ts";
import { dependencies, gav, pom, type Xml } from "../support/maven/xml.ts";
import { watched } from "./harness.ts";
import { JSON_POM, LIB, Site, TOP } from "./poms.ts";
import { UNRECORDED } from "../../files/input-recorder.ts";

/* What small mutations do not reach: a POM that is short, but stands for much text or much work. */

const site = new Site();
const POM = { packaging: "pom" };
const project = (...parts: Xml[]): string => pom("t:top:1", POM, ...parts);
const times = (count: number, make: (i: number) => Xml): Xml[] =>
  Array.from({ length: count }, (_, i) => make(i));
const activatedBy = (activation: Xml): Xml => ({ profiles: { profile: { activation } } });

/** `${p0}` is the text, and each further property twice the one before. */
const doubling = (text: string, last: number, ...more: Xml[]): Xml => ({
  properties: [{ p0: text }, times(last, (i) => ({ [`p${i + 1}`]: `\${p${i}}\${p${i}}` })), more],
});

describe("a POM is refused", () => {
  it.each<[string, string, RegExp]>([
    ["for a NUL", project({ modules: { module: "a\0b" } }), /pom\.xml:\d+: .*NUL/],
    ["for a NUL as an entity", project({ modules: { module: "a&#0;b" } }), /pom\.xml:\d+: .*NUL/],
    [
      "for a module whose name is too long",
      project({ modules: { module: "a".repeat(300) } }),
      /pom\.xml:1: the module/,
    ],
    [
      "for a parent whose name is too long",
      project({ parent: { ...gav(`t:${"a".repeat(300)}:1`), relativePath: "a".repeat(300) } }),
      /cannot find t:a+:pom:1[^]*pom\.xml:\d+/,
    ],
    [
      "for many uses of a long property",
      project(
        doubling(
          "ha",
          18,
          times(2000, (i) => ({ [`q${i}`]: "${p18}" })),
        ),
      ),
      /pom\.xml:1: properties expand to more than \d+ characters in all/,
    ],
    [
      "for a catalogue that is a folder",
      project({ properties: { "bygg.catalog": "." } }),
      /pom\.xml:1: .*as a file/,
    ],
    [
      "for a pattern that backtracks",
      project(activatedBy({ os: { version: "regex:((.*)*)*!" } })),
      /pom\.xml:\d+: profile "default": one of its patterns took over/,
    ],
  ])("%s", (name, text, message) =>
    watched(name, async () => {
      const error: unknown = await site.load({ [TOP]: text }).catch((thrown: unknown) => thrown);
      expect(String(error).slice(0, 2000)).toMatch(message);
      if (!name.includes("parent")) expect(error).toBeInstanceOf(UsageError);
    }),
  );
});

describe("a build POM", () => {
  const short = (body: string): Record<string, string> => ({
    [TOP]: `<project gav="t:top:1" packaging="pom">${body}</project>`,
  });
  const json = (fields: string): Record<string, string> => ({
    ...short("<mixin>json</mixin>"),
    [JSON_POM]: `{${fields}}`,
  });
  const many = (count: number, make: (i: number) => string): string => times(count, make).join("");
  const mixins = (count: number, body: (i: number) => string): Record<string, string> =>
    Object.fromEntries(
      Array.from({ length: count }, (_, i) => [`project/m${i}.xml`, `<mixin>${body(i)}</mixin>`]),
    );

  it.each<[string, Record<string, string>, RegExp]>([
    [
      "a long chain of mix-ins",
      { ...short("<mixin>m0.xml</mixin>"), ...mixins(40, (i) => `<mixin>m${i + 1}.xml</mixin>`) },
      /m31\.xml:1: mix-ins nest more than 32 deep/,
    ],
    [
      "many mix-ins",
      short(many(5000, () => "<mixin><project/></mixin>")),
      /pom\.xml:1: a POM may have 256 mix-ins/,
    ],
    [
      "many bound goals",
      short(`<template name="a">${many(5000, () => '<bind goal="a:b"/>')}</template>`),
      /pom\.xml:1: a packaging may bind 256 goals/,
    ],
    [
      "a long chain of packagings",
      {
        [TOP]: `<project gav="t:top:1" packaging="p0">${many(5000, (i) => `<template name="p${i}" base="p${i + 1}"/>`)}</project>`,
      },
      /pom\.xml:1: packagings are based on each other more than 32 deep/,
    ],
    ["deep JSON", json(`"name": ${"[".repeat(100_000)}`), /pom\.json:1: nested more than 128 levels/],
    [
      "a deep configuration",
      json(`"reports": ${"[".repeat(90)}${"]".repeat(90)}`),
      /pom\.json:1: .* nested 80 levels/,
    ],
    ["large JSON", json(`"modules": [${"0,".repeat(3 << 20)}]`), /pom\.json: it is larger than 4 MiB/],
    ["a gav of many colons", short(`<parent gav="${":".repeat(500_000)}"/>`), /is no gav/],
    [
      "a list of many brackets",
      short(`<excludes>${"[(".repeat(200_000)}</excludes>`),
      /a pattern may have 1000 characters/,
    ],
  ])("is refused promptly for %s", (name, files, message) =>
    watched(name, () => expect(site.load(files)).rejects.toThrow(message)),
  );

  it.each<[string, Record<string, string>]>([
    [
      "mix-ins that double at each level",
      {
        ...short("<mixin>m0.xml</mixin>"),
        ...mixins(30, (i) => (i < 29 ? `<mixin>m${i + 1}.xml</mixin>`.repeat(2) : "")),
      },
    ],
    [
      "many mix-ins of many properties",
      {
        ...short(many(250, (i) => `<mixin>m${i}.xml</mixin>`)),
        ...mixins(250, (i) => `<properties ${many(10, (n) => `p${i}.${n}="" `)}/>`),
      },
    ],
    [
      "ranges of Java that overlap",
      short(many(40, (i) => `<mixin><project><requires java="[${i},99],[1,98],[2,97]"/></project></mixin>`)),
    ],
    ["many excludes", short(many(5000, (i) => `<exclude gav="t:a${i}"/>`))],
    ["a long run of spaces in a list", short(`<excludes>t:a${" ".repeat(300_000)}1</excludes>`)],
  ])("is read promptly with %s", (name, files) =>
    watched(name, async () => {
      const { modules } = await site.load(files);
      expect(modules.map(({ model }) => requirementsOf(model).os)).toEqual([undefined]);
    }),
  );
});

it("finds the top POM promptly past long runs of spaces and open comments", () =>
  watched("the top POM", () => {
    const above = site.put(
      TOP,
      `<module>app</module><module>${" ".repeat(100_000)}${"<!--".repeat(200_000)}`,
    );
    expect(topFolderOf(UNRECORDED, join(dirname(above), "app"))).toBe(dirname(above));
  }));

describe("a POM is read promptly", () => {
  it.each<[string, Record<string, string>]>([
    ["with a URL of many steps back", { [TOP]: project({ url: "${p17}" }, doubling("/a/..", 17)) }],
    ["with a URL of many slashes", { [TOP]: project({ url: "${p19}a/../" }, doubling("/", 19)) }],
    [
      "with a long run of spaces in a tag",
      { [TOP]: project(`<name${" ".repeat(300_000)}a="b"${" ".repeat(300_000)}/>`) },
    ],
    ...["dav:a", "file:/%00", `file:/${"a".repeat(300)}`, `file:${"/".repeat(300_000)}a`].map(
      (url): [string, Record<string, string>] => [
        `with the repository ${url.slice(0, 10)}`,
        { [TOP]: project({ parent: gav("t:base:1"), repositories: { repository: { id: "odd", url } } }) },
      ],
    ),
    [
      "with a file condition that is too long",
      { [TOP]: project(activatedBy({ file: { exists: "a".repeat(300) } })) },
    ],
    [
      "with a long module name in its parent",
      {
        [TOP]: project({ parent: gav("t:base:1") }),
        "repository/t/base/1/base-1.pom": pom("t:base:1", POM, { modules: { module: "a".repeat(300_000) } }),
      },
    ],
    [
      "with a long version",
      {
        [TOP]: project(dependencies("t:lib:1.5")),
        [LIB]: pom("t:lib:1.5", doubling("1.", 15), dependencies("t:util:[0,${p15}]")),
      },
    ],
    [
      "with a module whose version fits the range of its parent",
      {
        [TOP]: project({ modules: ["app", "tool"].map((module) => ({ module })) }),
        "project/app/pom.xml": pom("t:app:1", POM, { build: { plugins: { plugin: gav("t:base:0.5") } } }),
        "project/tool/pom.xml": pom("t:base:0.5", { parent: gav("t:base:[0,2)") }).replace(
          /<groupId>t<\/groupId>/,
          "",
        ),
      },
    ],
  ])("%s", (name, files) =>
    watched(name, async () => {
      expect((await site.load(files)).modules).not.toEqual([]);
    }),
  );
});

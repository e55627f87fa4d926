import { describe, expect, it } from "vitest";
import { RepositoryError } from "../../maven/errors.ts";
import { readModel } from "../../maven/model/read.ts";
import { readBuildPom } from "../../maven/shorthand/read.ts";
import { inRange, parseRange, soleVersionOf } from "../../maven/range.ts";
import { compareVersions } from "../../maven/version.ts";
import type { Element } from "../../maven/xml/element.ts";
import { parseXml } from "../../maven/xml/parse.ts";
import { writeXml } from "../../maven/xml/write.ts";
import type { Random } from "../support/maven/random.ts";
import { fuzz, TIMEOUT } from "./harness.ts";
import { mutateBytes, mutateJson, ODD_TEXTS, repeatedly } from "./mutations.ts";
import { APP, FILES, JSON_MODULE, JSON_POM, MIXIN, SHORT_FILES, Site, TOP } from "./poms.ts";

const POMS = Object.keys(FILES).filter((name) => /pom(\.xml)?$/.test(name));
const TOKENS = [
  ...[
    "<",
    ">",
    "/>",
    "</",
    "<a>",
    "</a>",
    "<a/>",
    ' a="',
    ' a="b"',
    "'",
    " ",
    "\r",
    "\0",
    "\uFEFF",
    "${",
    "}",
  ],
  ...["<!--", "-->", "<!---->", "<![CDATA[", "]]>", "<?", "?>", "<?a?>", "<!", "<:a/>", "<__proto__/>"],
  ...["&", "&amp;", "&#0;", "&#x110000;", "&#xD800;", "&#x;", "&e;", "&constructor;"],
  ...["<!DOCTYPE p>", '<!DOCTYPE p [<!ENTITY e "&e;&e;">]>', "<!ELEMENT", '<?xml encoding="UTF-16"?>'],
];
const ENCODINGS = [
  "UTF-16",
  "ISO-8859-1",
  "Shift_JIS",
  "ISO-2022-JP",
  "ISO-2022-KR",
  "x-user-defined",
  "none",
];
const EXPRESSIONS = [
  ...["revision", "mode", "built", "lib.version", "release", "basedir", "project.baseUri", "", ".", "${mode"],
  ...["project.version", "project.url", "project.name", "project.parent", "project.id", "project.at"],
  ...["project.properties(mode)", "project.modules[0]", "modules.length", "__proto__", "constructor.name"],
].map((name) => `\${${name}}`);
const WORDS = [
  ...["pom", "import", "system", "true", "t", "top", "app", "lib", "base", "bom", "1", "RELEASE", "LATEST"],
  ...["[1,2", "[2,1]", "(,)", "[]", "[1.*]", "1-SNAPSHOT", "!", "regex:(", "/../", "file:", "file://%", "'"],
  ...["dav:a", "dav+https://", "https://a:%@example.invalid", "https://["],
];
const ATTRIBUTES = ["combine.self", "combine.children", "xml:space", "__proto__", "at"];

interface Mutable extends Element {
  name: string;
  text: string;
  attributes?: Record<string, string>;
  children: Mutable[];
}

const allOf = (element: Mutable): Mutable[] => [element, ...element.children.flatMap(allOf)];
const treeOf = (name: string): Mutable => parseXml(Buffer.from(FILES[name]!), name) as Element as Mutable;
const TREES = new Map(POMS.map((name) => [name, treeOf(name)]));
const STOCK = [...TREES.values()].flatMap(allOf);

/** Changes the elements of a POM, and leaves it well-formed. */
function mutateElements(random: Random, name: string): string {
  const text = (): string => random.pick(random.pick([ODD_TEXTS, EXPRESSIONS, WORDS]));
  const changed = repeatedly(random, structuredClone(TREES.get(name)!), (root) => {
    const element = random.pick(allOf(root));
    const { children } = element;
    const at = random.below(children.length);
    const kin = random.pick([element, ...STOCK.filter((other) => other.name === element.name)]);
    const nest = (inner: Mutable[], depth: number): Mutable[] =>
      depth === 0 ? inner : [{ name: element.name, text: "", children: nest(inner, depth - 1) }];
    const ofText = [
      () => (element.text = text()),
      () => (element.text += text()),
      () => (element.text = kin.text),
      () => (element.text = element.text.repeat(2) + text().repeat(2)),
    ];
    const ofChildren = [
      () => children.splice(at, 1),
      () => children.push(structuredClone(children[at]!)),
      () => children.push(structuredClone(random.pick(kin.children.length > 0 ? kin.children : STOCK))),
      () => (element.children = structuredClone(kin.children)),
      () => (children[at]!.name = random.pick([random.pick(STOCK).name, "__proto__", "constructor", "at"])),
      () =>
        (element.attributes = { [random.pick(ATTRIBUTES)]: random.pick(["override", "remove", "append"]) }),
      () => (element.children = nest(children, random.pick([1, 90, 120]))),
    ];
    random.pick<() => unknown>(children.length > 0 ? ofChildren : ofText)();
    return root;
  });
  return writeXml(changed);
}

const SHORT_WORDS = [
  ...["gav", "mixin", "mixins", "project", "path", "base", "goal", "plugins", "phases", "rule", "os", "by"],
  ...[
    "t:a",
    "t:a:1",
    ":::",
    "t:a -> t:b",
    "->",
    "mixin.xml",
    "pom.xml",
    "json",
    "fat",
    "17+",
    "@",
    "#text",
    "a[]",
  ],
];

/** Changes the attributes of a build POM, or moves them and its elements about. */
function mutateAttributes(random: Random, name: string): string {
  const word = (): string => random.pick(random.pick([ODD_TEXTS, EXPRESSIONS, WORDS, SHORT_WORDS]));
  const tree = parseXml(Buffer.from(SHORT_FILES[name]!), name) as Element as Mutable;
  const changed = repeatedly(random, tree, (root) => {
    const [element, other] = [random.pick(allOf(root)), random.pick(allOf(root))];
    const attributes = (element.attributes ??= {});
    const key =
      random.pick([...Object.keys(attributes), ...(random.chance(0.8) ? [] : SHORT_WORDS.slice(0, 12))]) ??
      "id";
    random.pick<() => unknown>([
      () => (attributes[key] = word()),
      () => (attributes[key] += word()),
      () => delete attributes[key],
      () => Object.assign(attributes, other.attributes),
      () => element.children.push({ name: key, text: attributes[key] ?? "", children: [] }),
      () => element.children.push(structuredClone(other)),
      () => (element.text = word()),
    ])();
    return root;
  });
  return writeXml(changed);
}

describe("fuzzing", TIMEOUT, () => {
  const site = new Site();

  it("starts from a sound project", async () => {
    const { modules, notices } = await site.load({});
    expect(modules.at(-1)?.model.dependencies?.map(({ version }) => version)).toEqual(["[1,2)", "1"]);
    expect(notices).toEqual([]);
  });

  it("the bytes of a POM", () =>
    fuzz({
      name: "POM bytes",
      cases: 1500,
      make(random) {
        const text = FILES[random.pick(POMS)]!.replace("UTF-8", random.pick(ENCODINGS));
        const strict = random.chance(0.3);
        if (random.chance(0.4)) {
          const ends = [...text.matchAll(/>/g)].map(({ index }) => index + 1);
          const at = random.pick(ends);
          const added = random.several(3, () => random.pick(TOKENS)).join("");
          return { bytes: Buffer.from(text.slice(0, at) + added + text.slice(at)), strict };
        }
        const bytes = random.chance(0.1) ? Buffer.from(`\uFEFF${text}`, "utf16le") : Buffer.from(text);
        return { bytes: mutateBytes(random, bytes, TOKENS), strict };
      },
      read: ({ bytes, strict }) => readModel(bytes, { source: "pom.xml", strict }),
    }));

  it("a project, its parents, BOMs and dependencies", () =>
    fuzz({
      name: "effective model",
      cases: 300,
      make(random) {
        const names = [random.pick([TOP, APP]), ...random.several(1, () => random.pick(POMS))];
        const mutate = (name: string): string | Buffer =>
          random.chance(0.1)
            ? mutateBytes(random, Buffer.from(FILES[name]!), TOKENS)
            : mutateElements(random, name);
        return Object.fromEntries(
          names.slice(random.below(names.length)).map((name) => [name, mutate(name)]),
        );
      },
      read: (files) => site.load(files),
      refusals: [RepositoryError],
    }));

  it("starts from a sound project in short", async () => {
    const { modules, notices } = await site.load(SHORT_FILES);
    expect(modules.at(-1)?.model.dependencies?.map(({ version }) => version)).toEqual(["1.5", "1"]);
    expect(notices).toEqual([]);
  });

  it("a pom.json", () =>
    fuzz({
      name: "pom.json",
      cases: 1000,
      make: (random) =>
        random.chance(0.7)
          ? mutateJson(random, JSON_MODULE, SHORT_WORDS)
          : mutateBytes(random, Buffer.from(SHORT_FILES[JSON_POM]!), [...'{}[]",:\\', "//", "/*", "null"]),
      read: (bytes) => readBuildPom(bytes, "pom.json", "project"),
    }));

  it("a project in short, and its mix-ins", () =>
    fuzz({
      name: "build POM",
      cases: 300,
      make(random) {
        const name = random.pick([TOP, MIXIN, JSON_POM]);
        const changed =
          name === JSON_POM ? mutateJson(random, JSON_MODULE, SHORT_WORDS) : mutateAttributes(random, name);
        return { ...SHORT_FILES, [name]: changed };
      },
      read: (files) => site.load(files),
      refusals: [RepositoryError],
    }));

  it("a version range", () =>
    fuzz({
      name: "version range",
      cases: 2000,
      make(random) {
        const seed = random.pick(["[1.0,2.0-rc1)", "(,1.a2],[1.2.*]", "[1-SNAPSHOT]"]);
        return mutateBytes(random, Buffer.from(seed), [..."[](),.-_ 09", "max", "ga", "İ"]).toString();
      },
      read(text) {
        expect(compareVersions(text, "1.5") + compareVersions("1.5", text)).toBe(0);
        const range = parseRange(text);
        return range ? [inRange(range, "1.5"), soleVersionOf(range)] : false;
      },
    }));
});

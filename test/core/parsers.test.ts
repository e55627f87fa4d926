import fc from "fast-check";
import { expect, it } from "vitest";
import { escapeGlob, isQuickToMatch, splitGlob } from "../../core/filter.ts";
import { isName, isPath, isWithin, MAX_PATH_DEPTH, parentOf } from "../../core/paths.ts";
import { decodeText } from "../../core/text.ts";
import { TargetError } from "../../buildfile/definition.ts";
import { JsonSyntaxError, parseJsonText } from "../../core/json-text.ts";
import { parseReference } from "../../buildfile/references.ts";
import { matcherOf } from "../../buildfile/selection.ts";
import { Log, MAX_LOG_BYTES } from "../../workers/step/log.ts";
import { seeded } from "../support/arbitraries.ts";

const joined = (parts: string[], separator: string, maxLength: number) =>
  fc.array(fc.constantFrom(...parts), { minLength: 1, maxLength }).map((chosen) => chosen.join(separator));

it("reads text alike in each encoding", () => {
  fc.assert(
    fc.property(
      fc.string({ unit: "grapheme" }).map((rest) => `{ ${rest}`),
      (text) => {
        const wide = (source: string) => Buffer.from(source, "utf16le");
        const forms = [text, `\uFEFF${text}`].flatMap((form) => [
          Buffer.from(form),
          wide(form),
          wide(form).swap16(),
        ]);
        for (const bytes of forms) expect(decodeText(bytes)).toBe(text);
      },
    ),
    seeded(300),
  );
  expect(decodeText(Buffer.from([0x80, 0x20, 0xe5]))).toBe("€ å");
  expect(decodeText(Buffer.concat([Buffer.from("blå "), Buffer.from([0xe5])]))).toBe("blå å");
  expect(decodeText(Buffer.from([0xc4, 0xe0]), "windows-1251")).toBe("Да");
});

it("reads JSON as JSON.parse does, and refuses what is damaged with a place", () => {
  fc.assert(
    fc.property(fc.json(), fc.nat(), fc.constantFrom(...'{}[]",:\\x'), (text, at, stray) => {
      expect(JSON.stringify(parseJsonText(text))).toBe(JSON.stringify(JSON.parse(text)));
      try {
        parseJsonText(text.slice(0, at % text.length) + stray + text.slice(at % text.length));
      } catch (error) {
        expect(error).toBeInstanceOf(JsonSyntaxError);
      }
    }),
    seeded(500),
  );
});

it("keeps every reference within the root, or refuses it", () => {
  const parts = [
    "scan:",
    "x:",
    "!",
    "/",
    "..",
    "../",
    ".",
    "a",
    "*",
    "**",
    "{a,..}",
    "(",
    "[",
    "\\",
    ";regex=",
  ];
  const scope = { root: "root", dir: "root/app", schemes: new Map([["x", (path: string) => `../${path}`]]) };
  fc.assert(
    fc.property(joined(parts, "", 6), (written) => {
      let references;
      try {
        references = parseReference(written, scope, () => false);
      } catch (error) {
        return void expect(error).toBeInstanceOf(TargetError);
      }
      for (const reference of references) {
        const { base } = reference.kind === "exclude" ? splitGlob(reference.glob) : reference;
        expect(isWithin(base, "root"), base).toBe(true);
      }
    }),
    seeded(3000),
  );
});

it("never skips a folder that holds a match", () => {
  const globs = joined(
    ["a", "b", "*", "**", "a*", "{a,b}", "{a/b,c}", "?", "[ab]", "@(a|b)", "!(a)", "*.c"],
    "/",
    4,
  );
  let matches = 0;
  fc.assert(
    fc.property(
      fc.constantFrom("", "x", "x (1)/[y]"),
      globs,
      joined(["a", "b", "c", "a.c", ".a"], "/", 4),
      (base, glob, rest) => {
        const prefix = base === "" ? "" : `${base}/`;
        const matcher = matcherOf({ base, glob: escapeGlob(prefix) + glob, exclude: [] });
        if (!matcher.takes(prefix + rest)) return;
        matches++;
        for (let dir = parentOf(rest); dir !== ""; dir = parentOf(dir))
          expect(matcher.reachesInto(prefix + dir)).toBe(true);
      },
    ),
    seeded(3000),
  );
  expect(matches).toBeGreaterThan(100);
});

it("keeps both ends of a log, however it arrives", () => {
  fc.assert(
    fc.property(fc.array(fc.nat(700_000), { maxLength: 6 }), (sizes) => {
      const chunks = sizes.map((size, i) => Buffer.alloc(size, `${i}abcdef`));
      const log = new Log();
      chunks.forEach(log.append);
      const whole = Buffer.concat(chunks).toString();
      const cut = whole.length - MAX_LOG_BYTES;
      const half = MAX_LOG_BYTES / 2;
      const expected =
        cut > 0
          ? `${whole.slice(0, half)}\n[... log cut: ${cut} bytes omitted ...]\n${whole.slice(-half)}`
          : whole;
      expect(Buffer.from(log.bytes()).equals(Buffer.from(expected))).toBe(true);
    }),
    seeded(40),
  );
});

it("takes a text for a path if all its parts are names, and there are not too many", () => {
  const texts = fc.string({ unit: fc.constantFrom("a", ".", "/", "\0", "\n"), minLength: 1 });
  fc.assert(
    fc.property(texts, (text) => isPath(text) === text.split("/").every(isName)),
    seeded(2000),
  );
  const ofDepth = (depth: number) => Array(depth).fill("a").join("/");
  expect([0, MAX_PATH_DEPTH, MAX_PATH_DEPTH + 1].map(ofDepth).map(isPath)).toEqual([true, true, false]);
});

it("matches only plain globs without a time limit", () => {
  const isQuick = (fields: object) => isQuickToMatch({ base: "", exclude: [], ...fields });
  const quick = [{}, { glob: "a/**" }, { glob: "a\\(b/**/*.exec", exclude: ["a/b"] }];
  const slow = [{ regex: "a" }, { glob: "*a*a*b" }, { glob: "+(a|aa)b" }, { exclude: ["{a,b}"] }];
  expect([quick.map(isQuick), slow.map(isQuick)]).toEqual([quick.map(() => true), slow.map(() => false)]);
});

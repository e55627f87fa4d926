import * as fs from "node:fs";
import { basename, dirname, join } from "node:path";
import { isMain, replaced } from "../../bench/selection/support/outline.ts";
import { THROW } from "./code.ts";
import { atOneOf, type Mutation, type Operator } from "./mutation.ts";
import type { Places } from "./places.ts";

const TEST_IMPORT = /^import (org\.junit(\.jupiter\.api)?|org\.testng\.annotations)\.Test;/m;
/** An annotation of a class, by which a scanner may find it. */
const SCANNED =
  /^@(Component|Service|Repository|Configuration|(Rest)?Controller(Advice)?|Named|Singleton|ApplicationScoped)\b/m;

const inTests = (file: string): string => file.replace(/(^|\/)src\/main\//, "$1src/test/");

/** The operators on whole files and on resources, by kind of mutation. */
export function fileOperators(places: Places) {
  const sources = [...places.sources];
  const reached = sources.filter((file) => places.isInReachedFile({ file }));
  const isFree = (file: string): boolean => !fs.existsSync(places.pathOf(file));
  const isNamed = (name: string, except?: string): boolean =>
    sources.some((file) => file !== except && places.textOf(file).includes(name));
  // A framework finds a main resource by itself, but a test names what it reads.
  const resources = places.survey.resources.filter(
    (file) =>
      !/LICENSE|NOTICE|proguard/.test(file) &&
      (isMain(file) ||
        !/resources\/.*\//.test(file) ||
        file.includes("/META-INF/") ||
        isNamed(basename(file))),
  );
  const bytesOf = (file: string): Buffer => fs.readFileSync(places.pathOf(file));
  const scanned = reached.filter((file) => isMain(file) && SCANNED.test(places.textOf(file)));
  const deleted = (file: string): Mutation => ({ file, what: "is deleted", bytes: undefined });

  /** A new class in the package of a source, and with its imports. */
  const beside = (file: string, name: string, what: string, code: string): Mutation => {
    const head = places.textOf(file).match(/^(package|import) .*;/gm) ?? [];
    return {
      file: join(dirname(file), `${name}.java`),
      what,
      bytes: Buffer.from([...head, code, ""].join("\n")),
    };
  };

  // A resource is far more often a test's than the product's, so each side gets an operator of its own.
  const onResources = (mutate: Parameters<typeof atOneOf<string>>[1]): Operator[] =>
    [true, false].map((main) =>
      atOneOf(
        resources.filter((file) => isMain(file) === main && bytesOf(file).length > 1),
        mutate,
      ),
    );

  return {
    resource: onResources((file, random) => {
      const bytes = bytesOf(file);
      if (random.chance(0.5))
        return { file, what: "is cut short", bytes: bytes.subarray(0, bytes.length >> 2) };
      // Some tests notice only a change that keeps the size.
      const changed = bytes.toString("latin1").replace(/[aeiou]/g, "x");
      return { file, what: "has x for each vowel", bytes: Buffer.from(changed, "latin1") };
    }),
    "file-added": [
      atOneOf(
        reached.filter((file) => !isMain(file) && TEST_IMPORT.test(places.textOf(file))),
        (file) =>
          beside(
            file,
            "MutationTest",
            "is a test that fails",
            `public class MutationTest { @Test public void fails() {${THROW} } }`,
          ),
      ),
      atOneOf(
        resources.filter((file) => isMain(file) && isFree(inTests(file))),
        (file) => ({
          file: inTests(file),
          what: "is empty, and hides the main resource",
          bytes: Buffer.alloc(0),
        }),
      ),
      atOneOf(
        places.reached("method", ({ file }) => isMain(file) && isFree(inTests(file))),
        ({ file, line, entry, type, member }) => ({
          ...{ file: inTests(file), line, what: `hides the main class, and ${type}.${member} throws` },
          bytes: replaced(places.pathOf(file), entry, entry, THROW),
        }),
      ),
      atOneOf(scanned, (file) => {
        const [annotation] = SCANNED.exec(places.textOf(file))!;
        const code = `${annotation} public class Mutation { public Mutation() {${THROW} } }`;
        return beside(file, "Mutation", `is a ${annotation} whose constructor throws`, code);
      }),
    ],
    "file-deleted": [
      ...onResources(deleted),
      atOneOf(
        reached.filter((file) => isMain(file) && !isNamed(basename(file, ".java"), file)),
        deleted,
      ),
    ],
  } satisfies Record<string, Operator[]>;
}

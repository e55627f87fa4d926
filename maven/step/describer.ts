import type { BlobStore } from "../../core/backend.ts";
import { sizeOf } from "../../core/digest.ts";
import { programOptionsOf } from "../../core/graph/graph.ts";
import { isWithin } from "../../core/paths.ts";
import type { StepDescriber } from "../../services/insight/describer.ts";
import { describeItems, describeJson, type JsonChange, jsonChanges } from "../../services/insight/wording.ts";
import { type Job, LIBRARY_DIR, placeInProject } from "../job/job.ts";
import { textOfValue, VALUE } from "../job/values.ts";
import { librariesIn } from "../job/virtual.ts";
import { jobTypeOf } from "../rules/registry.ts";
import { newVersionsIn } from "./new-versions.ts";

const MOST_POM_BYTES = 1 << 20;

/** By the start of a value's name; see job/values.ts. */
const NOUNS: Readonly<Record<string, string>> = {
  "env.": "the variable ",
  "property.": "the system property ",
  "set.": "the system property ",
  "settings.": "the setting ",
  "machine.": "this machine's ",
  "request.": "the build's ",
  "mode.": "the mode of the folder ",
  "profiles.": "the list of active profiles of ",
  "": "the value ",
};

/** Describes the steps of Maven builds, also those that release 0.1.0 recorded. */
export const mavenDescriber: StepDescriber = {
  async *optionDifferences(before, after, blobs, renaming) {
    const [old, now] = [before, after].map((program) => programOptionsOf(program) as Job | null | undefined);
    const describe = old && old.rule === now?.rule ? await jobTypeOf(old)?.describe?.() : undefined;
    const { texts = [], covers } = describe?.(old?.options, now?.options) ?? {};
    for (const text of texts) yield { kind: "option", text };
    const changes = [...jsonChanges(programOptionsOf(before), programOptionsOf(after))];
    const isOfForm = ({ path }: JsonChange): boolean => /^artifacts\[\d+\]\.(keys|otherwise)/.test(path);
    if (changes.some(isOfForm))
      yield {
        kind: "option",
        text: "it gets another module in another form, such as a jar in place of a folder of classes",
      };
    for (const change of changes.filter((one) => !isOfForm(one))) {
      const name = change.path.replace(/^options\./, "");
      // The assumed properties and the list of libraries follow from other changes, which are named by themselves.
      if (/^(assumes|libraries)\b/.test(change.path) || (texts.length > 0 && covers?.test(name))) continue;
      const poms = name.endsWith(".model") ? await pomsOf(change, blobs) : undefined;
      const [was = "", is = ""] = (poms ?? [change.before, change.after]).map((value) =>
        JSON.stringify(value),
      );
      if (renaming?.explains(was, is)) yield { kind: "file", text: renaming.text };
      else if (poms)
        yield {
          kind: "option",
          text: `the effective POM ${poms[0] && poms[1] ? describeItems(poms[0], poms[1]) : "changed"}`,
        };
      else yield { kind: "option", text: `the option ${name} ${describeJson(change)}` };
    }
  },
  renamingIn: newVersionsIn,
  pathInProject: (path) => (isWithin(path, LIBRARY_DIR) ? undefined : placeInProject(path)),
  libraryNames(program, manifest) {
    const job = programOptionsOf(program) as Partial<Job> | null;
    // A job of release 0.1.0 has no list.
    const libraries = (job?.libraries ?? [JSON.stringify([job, manifest])]).flatMap(librariesIn);
    const names = new Map(libraries.map(({ digest, name }) => [digest, name]));
    return (node) => (node.kind === "file" ? names.get(node.digest) : undefined);
  },
  describeValue(name) {
    const [, table, module] = /^(summary|version|linked)\.[^:]*:([^/]*)/.exec(name) ?? [];
    if (table) {
      const noun = { summary: "classes", linked: "Class-Path" }[table] ?? table;
      return { noun: `the ${noun} of ${module}`, isVariable: false };
    }
    const [, part, subject = ""] = /^pom(|-properties|-property)\.(.*)/s.exec(name) ?? [];
    if (part !== undefined) {
      const whose = subject.split(":")[1];
      const noun =
        part === "-property"
          ? `the POM's property ${subject}`
          : `${part && "a property in "}the POM of ${whose}`;
      return { noun, isVariable: false, change: `${noun} changed` };
    }
    const [, kind = "", rest = name] =
      /^(env\.|property\.|set\.|settings\.|machine\.|request\.|mode\.|profiles\.|.*\/properties:)(.*)$/s.exec(
        name,
      ) ?? [];
    return {
      noun:
        rest === ""
          ? `every ${NOUNS[kind]?.slice("the ".length).trim()}`
          : `${NOUNS[kind] ?? "the property "}${rest}`,
      isVariable: name.startsWith(VALUE.variable("")),
      change: name === VALUE.reactor ? "the modules or their POMs changed" : undefined,
    };
  },
  shownValue: (value) => textOfValue(value) ?? value,
};

/** A goal that runs in real Maven is given its POM as a file, and the line that differs is what a user wants. */
async function pomsOf(
  { before, after }: JsonChange,
  blobs: BlobStore,
): Promise<(string[] | undefined)[] | undefined> {
  const poms = [before, after].flatMap((text) => (typeof text === "string" ? librariesIn(text) : []));
  const digests = poms.map(({ digest }) => digest).filter((digest) => sizeOf(digest) <= MOST_POM_BYTES);
  if (digests.length < 2) return undefined;
  return (await blobs.read(digests)).map(
    (bytes) => bytes && new TextDecoder().decode(bytes).split(/(?<=>)\s*(?=<[^/])|(?<=<\/[^<>]*>)\s*(?=<)/),
  );
}

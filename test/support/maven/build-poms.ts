import * as fs from "node:fs";
import { dirname, join } from "node:path";
import { expect } from "vitest";
import { UsageError } from "../../../core/errors.ts";
import type { Element } from "../../../maven/xml/element.ts";
import { parseXml } from "../../../maven/xml/parse.ts";
import { writeXml } from "../../../maven/xml/write.ts";
import { type FieldType, PROJECT } from "../../../maven/model/schema.ts";
import type { Model } from "../../../maven/model/types.ts";
import { elementOfModel } from "../../../maven/model/write.ts";
import { pomIn } from "../../../maven/project/pom-file.ts";
import { loadReactor, rootOf } from "../../../maven/project/reactor.ts";
import { Session } from "../../../maven/session.ts";
import { readBuildPom } from "../../../maven/shorthand/read.ts";
import { type Files, temporaryFolder } from "../cli.ts";
import type { Random } from "./random.ts";
import { Repository } from "./repository.ts";
import { UNRECORDED } from "../../../files/input-recorder.ts";

export const app = (body: string, attributes = ""): string =>
  `<project gav="t:app:1" ${attributes}>\n${body}\n</project>`;

export const mixin = (body: string): string => `<mixin>\n${body}\n</mixin>`;

export const needing = (...gavs: string[]): string =>
  `<dependencies>${gavs.map((gav) => `<dependency gav="${gav}"/>`).join("")}</dependencies>`;

/** One file, as the plain XML that it stands for. An object, or a text that starts with a brace, is a pom.json. */
export function spelledOut(content: string | Uint8Array | object, name?: string): string {
  const raw = typeof content === "string" || content instanceof Uint8Array;
  const bytes = Buffer.from(raw ? content : JSON.stringify(content, null, 2));
  const source = name ?? (bytes.toString().startsWith("{") ? "pom.json" : "pom.xml");
  return writeXml(elementOfModel(readBuildPom(bytes, source, "project")));
}

export interface Loaded {
  /** The effective model of the last module. */
  readonly model: Model;
  readonly models: readonly Model[];
  readonly notices: readonly string[];
  /** The last module's dependencies, as `artifact:version`. */
  classpath(): Promise<string[]>;
}

interface Options {
  readonly repository?: Repository;
  readonly properties?: Record<string, string>;
  readonly profiles?: string[];
  /** The folder to start in. */
  readonly start?: string;
}

/** Runs the planner's first stage in this process, which takes a hundredth of the time that the CLI does. */
export async function load(files: Files, options: Options = {}): Promise<Loaded> {
  const { repository = new Repository(), properties, profiles = [], start = "" } = options;
  const home = temporaryFolder();
  const top = join(home, "project");
  for (const [name, content] of Object.entries({ ...files, "../settings.xml": repository.settings() })) {
    const raw = typeof content === "string" || content instanceof Uint8Array;
    fs.mkdirSync(dirname(join(top, name)), { recursive: true });
    fs.writeFileSync(join(top, name), raw ? content : JSON.stringify(content, null, 2));
  }
  const notices: string[] = [];
  const session = new Session(
    {
      home,
      env: { HOME: home },
      invocation: {
        properties: { "user.home": home, ...properties },
        profiles: { active: profiles, inactive: [] },
        settings: join(home, "settings.xml"),
        offline: true,
        update: false,
      },
      machine: { properties: { OSFamily: "linux", ISA: "x86-64", "bygg.jdk-version": "17.0.1" } },
      reader: UNRECORDED,
      observer: { notice: (notice) => void notices.push(notice), downloading: () => () => {} },
    },
    join(top, start),
    join(top, "bygg.lock"),
  );
  const modules = await loadReactor(session, pomIn(session.reader, join(top, start)), top, true);
  const last = modules.at(-1)!;
  const classpath = async (): Promise<string[]> =>
    (await session.resolve(rootOf(last, session))).all.map(
      ({ artifact }) => `${artifact.artifactId}:${artifact.version}`,
    );
  return { model: last.model, models: modules.map(({ model }) => model), notices, classpath };
}

/** The message of an error that the CLI reports with exit status 2. */
export async function refusalOf(files: Files, options?: Options): Promise<string> {
  const error: unknown = await load(files, options).catch((thrown: unknown) => thrown);
  expect(error).toBeInstanceOf(UsageError);
  return (error as Error).message;
}

const kindOf = (holder: FieldType, name: string): FieldType | undefined =>
  holder.is === "object" ? holder.fields.get(name) : holder.is === "list" ? holder.of : undefined;

/** A plain POM with some of its simple elements as attributes, and some of those as a gav. */
export function withAttributes(pom: string, random: Random): string {
  function shorten(element: Element, kind: FieldType | undefined): Element {
    if (kind?.is !== "object" && kind?.is !== "list") return element;
    const isSimple = ({ name }: Element): boolean =>
      kind.is === "object" && kindOf(kind, name)?.is === "text";
    const moved = element.children.filter((child) => isSimple(child) && random.chance(0.8));
    const all = Object.fromEntries(moved.map(({ name, text }) => [name, text]));
    const { groupId, artifactId, version, ...rest } = all;
    const gav = [groupId, artifactId, ...(version ? [version] : [])].join(":");
    const attributes = groupId && artifactId && random.chance(0.7) ? { gav, ...rest } : all;
    const children = element.children
      .filter((child) => !moved.includes(child))
      .map((child) => shorten(child, kindOf(kind, child.name)));
    return { ...element, attributes: { ...element.attributes, ...attributes }, children };
  }
  return writeXml(shorten(parseXml(Buffer.from(pom), "pom.xml"), PROJECT));
}

/** JSON groups the children of one name, so a configuration is first put in that order. */
export function withGroupedConfiguration(pom: string): string {
  const group = (element: Element, isFree: boolean): Element => {
    const children = element.children.map((child) => group(child, isFree || child.name === "configuration"));
    return {
      ...element,
      children: isFree ? children.sort((a, b) => (a.name < b.name ? -1 : Number(a.name > b.name))) : children,
    };
  };
  return writeXml(group(parseXml(Buffer.from(pom), "pom.xml"), false));
}

export function asJson(pom: string): object {
  function free({ attributes = {}, text, children }: Element): unknown {
    const entries: [string, unknown][] = Object.entries(attributes).map(([name, value]) => [
      `@${name}`,
      value,
    ]);
    if (entries.length + children.length === 0) return text;
    for (const name of new Set(children.map((child) => child.name))) {
      const same = children.filter((child) => child.name === name).map(free);
      entries.push(same.length > 1 ? [`${name}[]`, same] : [name, same[0]]);
    }
    return Object.fromEntries(text === "" ? entries : [...entries, ["#text", text]]);
  }
  function convert(element: Element, kind: FieldType | undefined): unknown {
    const values = element.children.map((child) => [
      child.name,
      kind && convert(child, kindOf(kind, child.name)),
    ]);
    if (kind?.is === "configuration") return free(element);
    if (kind?.is === "list") return values.map(([, value]) => value);
    if (kind?.is !== "object" && kind?.is !== "properties") return element.text;
    return { ...element.attributes, ...Object.fromEntries(values) };
  }
  return convert(parseXml(Buffer.from(pom), "pom.xml"), PROJECT) as object;
}

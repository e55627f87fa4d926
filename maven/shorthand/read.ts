import { UnsupportedError } from "../../core/errors.ts";
import { childrenOf, type Element, type ParsedElement } from "../xml/element.ts";
import { parseXml } from "../xml/parse.ts";
import { ModelError } from "../errors.ts";
import { readObject } from "../model/read.ts";
import type { Base, Build, Mixin, Model } from "../model/types.ts";
import { validateContent, validateWritten } from "../model/validate.ts";
import type { Role } from "../model/world.ts";
import { newerModelOf } from "../support/maven4.ts";
import { parseJsonPom } from "./json.ts";
import { Longhand } from "./longhand.ts";
import { hasRules, lowerRules } from "./rules.ts";
import { BUILD_POM } from "./schema.ts";
import { lowerTemplate } from "./templates.ts";

/** Reads and checks a file of the project, or a published build form. One whose name ends in .json is JSON. */
export function readBuildPom(bytes: Uint8Array, source: string, role: Role, marks = false): Model {
  const model = parseBuildPom(bytes, source, role, marks);
  if (role === "project" || model.parent) validateWritten(model, role === "project");
  if (role === "mixin") validateContent(model);
  return model;
}

/** Reads a mix-in from a repository, which may be in shorthand or be any POM that Maven accepts. */
export function readPublishedMixin(bytes: Uint8Array, source: string, marks: boolean): Model {
  const model = parseBuildPom(bytes, source, "mixin", marks, true);
  validateWritten(model, false);
  return model;
}

export function parseBuildPom(
  bytes: Uint8Array,
  source: string,
  role: Role,
  marks = false,
  isPublished = false,
): Model {
  const isJson = isJsonPom(source);
  const root = isJson ? parseJsonPom(bytes, source) : parseXml(bytes, source);
  if (root.name !== "project" && !(role === "mixin" && root.name === "mixin"))
    throw new ModelError(`${source}:${root.line}`, `a POM starts with <project>, not <${root.name}>`);
  const newer = isJson || isPublished ? undefined : newerModelOf(root);
  if (newer) throw new UnsupportedError(`${source} has the model ${newer} of Maven 4`);
  const longhand = new Longhand(source, isJson);
  const spelt = longhand.object(root, BUILD_POM);
  const strict = !isPublished || longhand.sawShorthand;
  const model = readObject(spelt, BUILD_POM, { source, strict, marks }) as unknown as Model;
  const isExtended = isJson || longhand.sawShorthand || [model, ...(model.profiles ?? [])].some(hasRules);
  if (isExtended && longhand.idleAttribute) throw longhand.idleAttribute;
  const holder = [spelt, ...childrenOf(spelt, "profiles")].find(({ children }) => children.some(isLoose));
  const loose = holder?.children.find(isLoose);
  // In a POM that is otherwise Maven's this is a slip, which Maven would refuse.
  if (loose && !isExtended && role === "project") throw misplaced(loose, holder?.name, source);
  return isExtended || loose ? { modelVersion: "4.0.0", ...lower(model, marks), isExtended: true } : model;
}

function misplaced({ name, line }: ParsedElement, holder: string | undefined, source: string): ModelError {
  return new ModelError(
    `${source}:${line}`,
    `<${name}> does not belong in <${holder}>; move it into <build>`,
  );
}

/** These may stand without a `<build>` around them. */
const LOOSE = ["plugins", "pluginManagement"] as const;

function isLoose({ name }: Element): boolean {
  return LOOSE.some((field) => field === name);
}

function intoBuild<T extends Base>(written: T & Pick<Build, (typeof LOOSE)[number]>): T {
  const { plugins, pluginManagement, ...model } = written;
  const twice = LOOSE.find((name) => written[name] && written.build?.[name]);
  if (twice) throw new ModelError(model.at, `there are ${twice} both in the build and beside it; join them`);
  if (!plugins && !pluginManagement) return written;
  return { ...model, build: { plugins, pluginManagement, ...model.build } } as T;
}

function lower(written: Model, marks: boolean): Model {
  const model = intoBuild(written);
  const { profiles, mixins, packagings } = model;
  return {
    ...lowerRules(model, marks),
    ...(profiles && { profiles: profiles.map((profile) => lowerRules(intoBuild(profile), marks)) }),
    ...(mixins && { mixins: mixins.map((mixin) => lowerMixin(mixin, marks)) }),
    ...(packagings && { packagings: packagings.map(lowerTemplate) }),
  };
}

function lowerMixin(mixin: Mixin, marks: boolean): Mixin {
  const { project, path, groupId, artifactId, at } = mixin;
  if (project) return { at, project: lower(project, marks) };
  if (path || (groupId && artifactId)) return mixin;
  throw new ModelError(at, 'the mix-in names nothing; give it a path, or gav="group:artifact:version"');
}

export function isJsonPom(file: string): boolean {
  return /\.json$/i.test(file);
}

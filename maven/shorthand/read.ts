import { unlessThrown, UsageError } from "../../core/errors.ts";
import type { InputRecorder } from "../../files/input-recorder.ts";
import { ModelError, NewerModelError } from "../errors.ts";
import type { PomRole } from "../model/model-source.ts";
import { newerModelOf, readObject } from "../model/read.ts";
import type { Mixin, Model, ModelBase, PomBuild, Profile } from "../model/types.ts";
import { validateContent, validateWritten } from "../model/validate.ts";
import { childrenOf, type Element } from "../xml/element.ts";
import { parseXml } from "../xml/parse.ts";
import { ShorthandExpander } from "./expander.ts";
import { parseJsonPom } from "./json.ts";
import { desugarRules, hasShortRules } from "./rules.ts";
import { BUILD_POM } from "./schema.ts";
import { desugarTemplate } from "./templates.ts";

/** Reads and checks a file of the project, or a published build form. One whose name ends in .json is JSON. */
export function readBuildPom(bytes: Uint8Array, source: string, role: PomRole, origins = false): Model {
  const model = parseBuildPom(bytes, source, role, origins);
  if (role === "project" || model.parent) validateWritten(model, role === "project");
  if (role === "mixin") validateContent(model);
  return model;
}

/** Reads a mix-in from a repository, which may be in shorthand or be any POM that Maven accepts. */
export function readPublishedMixin(bytes: Uint8Array, source: string, origins: boolean): Model {
  const model = parseBuildPom(bytes, source, "mixin", origins, true);
  validateWritten(model, false);
  return model;
}

export function parseBuildPom(
  bytes: Uint8Array,
  source: string,
  role: PomRole,
  origins = false,
  isPublished = false,
): Model {
  const isJson = isJsonPom(source);
  const root = isJson ? parseJsonPom(bytes, source) : parseXml(bytes, source);
  if (root.name !== "project" && !(role === "mixin" && root.name === "mixin"))
    throw new ModelError(`${source}:${root.line}`, `a POM starts with <project>, not <${root.name}>`);
  const newer = isJson || isPublished ? undefined : newerModelOf(root);
  if (newer) throw new NewerModelError(`${source} has the model ${newer} of Maven 4`);
  const expander = new ShorthandExpander(source, isJson);
  const expanded = expander.object(root, BUILD_POM);
  const strict = !isPublished || expander.sawShorthand;
  const model = readObject(expanded, BUILD_POM, { source, strict, origins }) as unknown as Model;
  const isExtended =
    isJson || expander.sawShorthand || [model, ...(model.profiles ?? [])].some(hasShortRules);
  if (isExtended && expander.unusedAttribute) throw expander.unusedAttribute;
  const holders = [expanded, ...childrenOf(expanded, "profiles")];
  const holder = holders.find(({ children }) => children.some(isLoose));
  const loose = holder?.children.find(isLoose);
  // In a POM that is otherwise Maven's this is a slip, which Maven would refuse.
  if (loose && !isExtended && role === "project") {
    const problem = `<${loose.name}> does not belong in <${holder?.name}>; move it into <build>`;
    throw new ModelError(`${source}:${loose.line}`, problem);
  }
  if (!isExtended && !loose) return model;
  return { modelVersion: "4.0.0", ...desugar(model, origins), isExtended: true };
}

/** These may stand without a `<build>` around them. */
const LOOSE = ["plugins", "pluginManagement"] as const;

function isLoose({ name }: Element): boolean {
  return LOOSE.some((field) => field === name);
}

function intoBuild<T extends ModelBase>(written: T & Pick<PomBuild, (typeof LOOSE)[number]>): T {
  const { plugins, pluginManagement, ...model } = written;
  const twice = LOOSE.find((name) => written[name] && written.build?.[name]);
  if (twice) throw new ModelError(model.at, `there are ${twice} both in the build and beside it; join them`);
  if (!plugins && !pluginManagement) return written;
  return { ...model, build: { plugins, pluginManagement, ...model.build } } as T;
}

function desugar(written: Model, origins: boolean): Model {
  const model = intoBuild(written);
  const { profiles, packagings } = model;
  const plain = <T extends Model | Profile>(base: T): T => ({
    ...desugarRules<T>(base, origins),
    ...(base.mixins && { mixins: base.mixins.map((mixin) => desugarMixin(mixin, origins)) }),
  });
  return {
    ...plain(model),
    ...(profiles && { profiles: profiles.map((profile) => plain(intoBuild(profile))) }),
    ...(packagings && { packagings: packagings.map(desugarTemplate) }),
  };
}

function desugarMixin(mixin: Mixin, origins: boolean): Mixin {
  const { project, path, groupId, artifactId, at } = mixin;
  if (project) return { at, project: desugar(project, origins) };
  if (path || (groupId && artifactId)) return mixin;
  throw new ModelError(at, 'the mix-in names nothing; give it a path, or gav="group:artifact:version"');
}

export function isJsonPom(file: string): boolean {
  return /\.json$/i.test(file);
}

export function isShorthand(reader: InputRecorder, file: string): boolean {
  const read = (): Model => parseBuildPom(reader.content(file) ?? Buffer.alloc(0), file, "project");
  return isJsonPom(file) || unlessThrown(UsageError, read)?.isExtended === true;
}

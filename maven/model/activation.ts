import { StepError } from "../../core/failure.ts";
import { matchInTime } from "../../core/matching.ts";
import { ModelError } from "../errors.ts";
import { isTrue } from "../xml/element.ts";
import { expandAll, Expander, type Lookup } from "./expand.ts";
import { absolute } from "./interpolate.ts";
import type { ModelEnvironment } from "./model-source.ts";
import { type Activation, type Profile, type Properties, valueOf } from "./types.ts";

/** The ids of the profiles that `-P` and the settings turn on and off. */
export interface ProfileChoice {
  readonly active: readonly string[];
  readonly inactive: readonly string[];
}

export interface ProfileContext {
  readonly facts: ModelEnvironment;
  readonly choice: ProfileChoice;
  /** The folder of the project being built, even for a profile of its parent. */
  readonly dir: string | undefined;
  readonly rootDir?: string;
  /** The properties of the POM that holds the profiles. A condition may use them, but they activate nothing. */
  readonly properties?: Properties;
}

const propertyOf = (facts: ModelEnvironment, name: string): string | undefined =>
  facts.user(name) ?? facts.system(name);

type ErrorFactory = (problem: string) => ModelError;

/** In one POM, a profile that is active by default gives way to any other. In the settings it does not. */
export function activeProfiles(
  profiles: readonly Profile[],
  given: ProfileContext,
  source: "pom" | "settings",
): Profile[] {
  const allowed = profiles.filter(({ id }) => !given.choice.inactive.includes(id));
  const chosen = allowed.filter(
    (profile) => given.choice.active.includes(profile.id) || isActivated(profile, given),
  );
  if (source === "pom" && chosen.length > 0) return chosen;
  const isChosen = new Set(chosen);
  return allowed.filter(
    (profile) => isChosen.has(profile) || isTrue(profile.activation?.activeByDefault, false),
  );
}

function isActivated(
  { id, at, activation }: Profile,
  { facts, dir, rootDir, properties }: ProfileContext,
): boolean {
  if (!activation) return false;
  const lookups: Lookup[] = [(name) => valueOf(properties, name), (name) => propertyOf(facts, name)];
  const { jdk, os, property } = expandAll({ ...activation, file: undefined }, new Expander(lookups), at);
  const { file } = activation;
  const refusal = (problem: string): ModelError => new ModelError(at, `profile "${id}": ${problem}`);
  if (property && !property.name?.replace(/^!/, ""))
    throw new ModelError(at, `profile "${id}" is activated by a <property> that has no <name>`);

  const basedir = (name: string): string | undefined =>
    /^(project\.)?basedir$/.test(name) ? dir : name === "project.rootDirectory" ? rootDir : undefined;
  const locate = (path: string): string => new Expander([basedir, ...lookups]).expand(path, at);
  return (
    (jdk ?? os ?? property ?? file) !== undefined &&
    (!property || propertyHolds(property, facts)) &&
    (!os || osMatches(os, facts, refusal)) &&
    (jdk === undefined || jdkMatches(jdk, facts.system("java.version") ?? "")) &&
    (!file || fileHolds(file, locate, dir, facts))
  );
}

/** A leading `!` negates the test. */
function negatable(written: string, test: (text: string) => boolean): boolean {
  return written.startsWith("!") ? !test(written.slice(1)) : test(written);
}

function propertyHolds(
  { name = "", value }: NonNullable<Activation["property"]>,
  facts: ModelEnvironment,
): boolean {
  if (!value) return negatable(name, (key) => Boolean(propertyOf(facts, key)));
  return negatable(value, (wanted) => propertyOf(facts, name.replace(/^!/, "")) === wanted);
}

function osMatches(
  { name, family, arch, version }: NonNullable<Activation["os"]>,
  facts: ModelEnvironment,
  refusal: ErrorFactory,
): boolean {
  const actual = (field: string): string => (facts.system(`os.${field}`) ?? "").toLowerCase();
  const holds = (written: string | undefined, test: (text: string) => boolean): boolean =>
    written === undefined || negatable(written.toLowerCase(), test);
  const pattern = version?.startsWith("regex:") ? version.slice("regex:".length) : undefined;
  return (
    (name ?? family ?? arch ?? version) !== undefined &&
    holds(family, (text) => isOfFamily(actual("name"), text)) &&
    holds(name, (text) => actual("name") === text) &&
    holds(arch, (text) => actual("arch") === text) &&
    (pattern === undefined
      ? holds(version, (text) => actual("version") === text)
      : matchesWhole(pattern, actual("version"), refusal))
  );
}

function matchesWhole(pattern: string, text: string, refusal: ErrorFactory): boolean {
  try {
    const regex = new RegExp(`^(?:${pattern})$`);
    return matchInTime(() => regex.test(text));
  } catch (error) {
    if (error instanceof StepError) throw refusal(error.message);
    return false;
  }
}

/** Maven tells "unix" and "dos" by the path separator, and bygg runs only where that is Unix's. */
function isOfFamily(os: string, family: string): boolean {
  if (family === "unix") return !/openvms|mac|darwin/.test(os) || os.endsWith("x");
  if (family === "mac") return /mac|darwin/.test(os);
  if (family === "winnt") return os.includes("windows");
  return family !== "dos" && os.includes(family);
}

function jdkMatches(wanted: string, actual: string): boolean {
  if (!/^[[(]/.test(wanted)) return negatable(wanted, (prefix) => actual.startsWith(prefix));
  const have = actual.replace(/[^\d._-]/g, "").split(/[._-]/);
  // Only three numbers count, so [11,17] ends at 17.0.0. A bound that is no version gives NaN, and no match.
  const against = (bound: string): number => {
    const want = bound.split(".").map((part) => (/^\d+$/.test(part) ? Number(part) : NaN));
    return [0, 1, 2].map((i) => Number(have[i] ?? 0) - (want[i] ?? 0)).find((gap) => gap !== 0) ?? 0;
  };
  const [from = "", to = ""] = wanted.split(",");
  const [lower = "", upper = ""] = [from.slice(1).trim(), /[\])]$/.test(to) ? to.slice(0, -1).trim() : ""];
  if (lower !== "" && against(lower) === 0) return from.startsWith("[");
  if (lower !== "" && !(against(lower) > 0)) return false;
  return upper === "" || against(upper) < 0 || (against(upper) === 0 && to.endsWith("]"));
}

function fileHolds(
  { exists, missing }: NonNullable<Activation["file"]>,
  locate: (path: string) => string,
  dir: string | undefined,
  facts: ModelEnvironment,
): boolean {
  const written = exists || missing;
  if (!written) return false;
  const path = dir === undefined ? locate(written) : absolute(locate(written), dir);
  return path.startsWith("/") && facts.exists(path) === Boolean(exists);
}

import { homedir } from "node:os";
import { delimiter, dirname, join } from "node:path";
import { UnsupportedError } from "../../core/errors.ts";
import { displayPath } from "../../files/display-path.ts";
import type { InputRecorder } from "../../files/input-recorder.ts";
import type { MavenEnvironment } from "../invocation.ts";
import { lineOf, MAVEN_VERSION } from "../model/releases.ts";
import type { Properties } from "../model/types.ts";
import { EXTENSION_PATH } from "../plugins/extensions.ts";
import { isIdeListener } from "../plugins/roles.ts";
import { configFolderOf } from "../project/top.ts";
import { ALGORITHM_PROPERTIES } from "../repository/algorithms.ts";
import { Session } from "../session.ts";
import { configuredProperties, jvmOptionsOf } from "../system.ts";

/** These properties configure Maven's resolver or class path. Any not known to be harmless may change a result. */
const RESOLVER_PROPERTY =
  /^(aether\.|maven\.(ext\.class\.path|repo\.(local\.(tail|head)|central)|legacyLocalRepo|relocations\.entries|session\.versionFilter|resolver\.dependencyManagerTransitivity|maven3Personality)$)/;
/** These properties decide only how fast, how often or under which lock a file is fetched. */
const HARMLESS = [
  /^aether\.(syncContext|named|dependencyCollector\.(impl|bf|pool))\b/,
  /(threads|timeout)$/i,
  /\.(retryHandler\..*|connectionMaxTtl|maxConnectionsPerRoute|reuseConnections|cacheState|expectContinue)$/,
  /\.(parallelPut|resumeDownloads|preemptivePutAuth|userAgent|smartChecksums|persistedChecksums|interactive)$/,
];
/** These properties are off by default, so setting one to "false" changes nothing. */
const SWITCHES =
  /(\.split(Local|Remote\w*)?|\.trustedChecksums|\.remoteRepositoryFilter\.groupId|legacyLocalRepo)$/;

/** These JVM options load more options or more code from a file. */
const LOADS_A_FILE =
  /^(@|-(javaagent|agentpath|agentlib|Xbootclasspath|XX:(VMOptionsFile|Flags)=)|--(patch-module|(upgrade-)?module-path))/;

/** These options take the next word, as in `--add-opens X=Y`. After any other, Java takes it for the main class. */
const TAKES_A_WORD = /^--(add-\w+|limit-modules|enable-native-access)$/;

const SYSTEM_SCRIPTS = ["/usr/local/etc/mavenrc", "/etc/mavenrc"];
/** A comment, or a line that only tunes Maven's JVM. */
const HARMLESS_LINE =
  /^\s*(#.*|(export\s+)?MAVEN_OPTS(=["']?(\s*(-X[\w:+=.-]+|\$\{?MAVEN_OPTS\}?))*["']?)?)?\s*$/;

/**
 * Throws an `UnsupportedError` if something acts on Maven before it reads this POM. It comes before the POM is read
 * here too, since the POM may make no sense without it.
 */
export function requireSupportedEnvironment(pom: string, mavenEnv: MavenEnvironment): void {
  const { reader, env } = mavenEnv;
  requireSupportedProperties(propertiesFor(dirname(pom), mavenEnv));
  if (env.MAVEN_REPO_CENTRAL && lineOf(mavenEnv.release ?? MAVEN_VERSION) !== "3.9")
    throw new UnsupportedError("MAVEN_REPO_CENTRAL moves Central");

  const { file, variable } = jvmOptionsOf(reader, env, configFolderOf(reader, dirname(pom)));
  for (const [source, options] of [
    [".mvn/jvm.config", file],
    ["MAVEN_OPTS", variable],
  ] as const) {
    // What follows "=" may be a token.
    const option = options.find((one) => LOADS_A_FILE.test(one))?.replace(/=.*/s, "");
    if (option !== undefined) throw new UnsupportedError(`${source} gives Maven's own JVM ${option}`);
    if (options.some((word, i) => !word.startsWith("-") && !TAKES_A_WORD.test(options[i - 1] ?? "")))
      throw new UnsupportedError(
        `${source} has a comment, or a value with a space, which only Maven 4 reads`,
      );
  }
  if (env.MAVEN_BASEDIR) throw new UnsupportedError("MAVEN_BASEDIR chooses the folder of .mvn");

  const script = env.MAVEN_SKIP_RC
    ? undefined
    : [...SYSTEM_SCRIPTS, join(homedir(), ".mavenrc")].find((script) => hasEffect(reader, script));
  if (script !== undefined)
    throw new UnsupportedError(`Maven runs ${displayPath(script)} first, unless MAVEN_SKIP_RC is set`);
}

export function requireSupportedProperties(properties: Properties): void {
  const [property] = Object.entries(properties).find(changesResult) ?? [];
  if (property !== undefined) throw new UnsupportedError(`bygg does not follow the property ${property}`);
}

/** The resolver also takes its configuration from the active profiles of the settings. */
function propertiesFor(dir: string, mavenEnv: MavenEnvironment): Properties {
  // The build's own session reports on the settings, so this one stays silent.
  const observer = { notice: (): void => {}, downloading: () => (): void => {} };
  const { profiles, activeProfiles } = new Session({ ...mavenEnv, observer }, dir, "", "replace").settings;
  const { reader, env, invocation } = mavenEnv;
  const active = [...activeProfiles, ...invocation.profiles.active];
  const ofSettings = profiles
    .filter(({ id = "", activation }) => active.includes(id) || activation !== undefined)
    .flatMap(({ properties = {} }) => Object.entries(properties));
  const all = {
    ...Object.fromEntries(ofSettings),
    ...configuredProperties(reader, env, configFolderOf(reader, dir)),
    ...invocation.properties,
  };
  const followed = ALGORITHM_PROPERTIES.filter((name) => Object.hasOwn(invocation.properties, name));
  return Object.fromEntries(Object.entries(all).filter(([name]) => !followed.includes(name)));
}

function changesResult([name, value]: readonly [string, string]): boolean {
  if (!RESOLVER_PROPERTY.test(name) || HARMLESS.some((pattern) => pattern.test(name))) return false;
  if (name === EXTENSION_PATH) return !value.split(delimiter).every(isIdeListener);
  return !(SWITCHES.test(name) && value === "false");
}

function hasEffect(reader: InputRecorder, script: string): boolean {
  const text = reader.file(script) && reader.content(script)?.toString();
  return text?.split("\n").some((line) => !HARMLESS_LINE.test(line)) ?? false;
}

import { homedir, release, tmpdir, userInfo } from "node:os";
import { join } from "node:path";
import { PROPERTY } from "../core/platform.ts";
import { decodeText } from "../core/text.ts";
import type { InputRecorder } from "../files/input-recorder.ts";
import { localeOf } from "../files/locale.ts";
import type { MavenEnvironment } from "./invocation.ts";
import { buildVersionOf } from "./model/build-numbers.ts";
import { MAVEN_VERSION, RELEASE_FACT } from "./model/releases.ts";
import { type Properties, valueOf } from "./model/types.ts";

const ASSUMED_JDK = "21.0.0";
/** From this release on, the default encoding does not follow the locale. */
const UTF8_JDK = 18;
const SYSTEMS: Properties = { linux: "Linux", macos: "Mac OS X", windows: "Windows 11" };

/** The system properties that Maven's JVM would have, without starting one. `top` holds `.mvn`. */
export function systemProperties(
  { reader, env, cwd, machine, observer, release: maven = MAVEN_VERSION, addedProperties }: MavenEnvironment,
  top: string,
): (name: string) => string | undefined {
  const { [PROPERTY.os]: os = "", [PROPERTY.isa]: isa = "", [PROPERTY.jdkVersion]: jdk } = machine.properties;
  const [major = 0, minor = 0, patch = 0] = (jdk ?? ASSUMED_JDK).split(".").map(Number);
  const specification = major > 8 ? String(major) : `1.${major}`;
  const releaseFile = machine.javaHome && reader.content(join(machine.javaHome, "release"))?.toString();
  const released = (name: string): string | undefined =>
    new RegExp(`^${name}="(.*)"`, "m").exec(releaseFile ?? "")?.[1];
  const known: Readonly<Record<string, string | undefined>> = {
    "java.version":
      major > 8 ? [major, minor, patch].join(".").replace(/(\.0)+$/, "") : `1.${major}.${minor}_${patch}`,
    "java.specification.version": specification,
    "java.vm.specification.version": specification,
    "java.class.version": `${major + 44}.0`,
    "java.home": major > 8 ? (machine.javaHome ?? "/no-jdk") : join(machine.javaHome ?? "/no-jdk", "jre"),
    "java.vendor": released("IMPLEMENTOR"),
    "java.vm.vendor": released("IMPLEMENTOR"),
    "java.vendor.version": released("IMPLEMENTOR_VERSION"),
    "java.runtime.version": released("JAVA_RUNTIME_VERSION"),
    "java.vm.version": released("JAVA_RUNTIME_VERSION"),
    "java.specification.vendor": "Oracle Corporation",
    "java.io.tmpdir": tmpdir(),
    "os.name": SYSTEMS[os] ?? os,
    "os.arch": isa === "x86-64" ? (os === "macos" ? "x86_64" : "amd64") : isa === "arm-a64" ? "aarch64" : isa,
    "os.version": (os === "macos" ? macVersion(reader) : undefined) ?? release(),
    "sun.arch.data.model": "64",
    "file.separator": "/",
    "path.separator": ":",
    "line.separator": "\n",
    "user.home": homedir(),
    "user.name": userName(),
    "user.dir": cwd ?? top,
    "maven.version": maven,
    "maven.build.version": buildVersionOf(maven),
    "maven.multiModuleProjectDirectory": top,
    ...configuredProperties(reader, env, top),
    ...addedProperties,
    [RELEASE_FACT]: maven,
  };
  let warned = jdk !== undefined;
  return (name) => {
    if (name === "java.version" && !warned) {
      warned = true;
      observer.notice(
        `no JDK was found, so profiles are chosen as for Java ${major}; set JAVA_HOME to a JDK's folder`,
      );
    }
    if (name === "file.encoding" && known[name] === undefined)
      return major >= UTF8_JDK ? "UTF-8" : localeOf(env).replace(/^[^.]*\./, "");
    if (name === "env.MAVEN_PROJECTBASEDIR") return top;
    return name.startsWith("env.")
      ? valueOf(env as Properties, name.slice(4))
      : valueOf(known as Properties, name);
  };
}

/** On macOS Java gives the system's version, such as 14.5, and not the kernel's. */
export function macVersion(
  reader: InputRecorder,
  file = "/System/Library/CoreServices/SystemVersion.plist",
): string | undefined {
  return /<key>ProductVersion<\/key>\s*<string>([^<]+)/.exec(reader.content(file)?.toString() ?? "")?.[1];
}

/** The release of the JDK that will run the build. */
export function javaVersionOf({ machine }: MavenEnvironment): number {
  return Number.parseInt(machine.properties[PROPERTY.jdkVersion] ?? ASSUMED_JDK);
}

/** The options of Maven's JVM, from `.mvn/jvm.config` and from MAVEN_OPTS, which wins. */
export function jvmOptionsOf(
  reader: InputRecorder,
  env: NodeJS.ProcessEnv,
  top: string,
): Record<"file" | "variable", string[]> {
  const file = decodeText(reader.content(join(top, ".mvn/jvm.config")) ?? Buffer.alloc(0));
  const [inFile = [], variable = []] = [file, env.MAVEN_OPTS ?? ""].map((text) => text.match(/\S+/g) ?? []);
  return { file: inFile, variable };
}

/** The system properties that the options of Maven's JVM define. */
export function configuredProperties(reader: InputRecorder, env: NodeJS.ProcessEnv, top: string): Properties {
  const { file, variable } = jvmOptionsOf(reader, env, top);
  const definitions = [...file, ...variable]
    .flatMap((option) => [/^-D([^=]+)=?(.*)$/s.exec(option) ?? []])
    .filter(({ length }) => length > 0);
  return Object.fromEntries(definitions.map(([, name = "", value = ""]) => [name, value]));
}

/** Java asks the system and not the environment, and has a question mark for an account without a name. */
export function userName(): string {
  try {
    return userInfo().username;
  } catch {
    return "?";
  }
}

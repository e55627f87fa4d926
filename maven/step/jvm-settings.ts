import { homedir, totalmem } from "node:os";
import { delimiter, join } from "node:path";
import { JVM_ENVIRONMENT, usableMemory } from "../../workers/jvm/launch.ts";
import { valuesIn } from "../../workers/observe/read-log.ts";
import { TEMPORARY_DIR } from "../../workers/observe/workspace.ts";
import { textOfValue, VALUE } from "../job/values.ts";
import { BUILDER } from "../job/virtual.ts";
import type { MavenStep } from "./job-context.ts";

/* The folders, variables and options with which an observed JVM is started. */

type SideFolder = "home" | "tmp" | "bin" | "repository" | "journals" | "aside";

/** The folders that a workspace has beside the project. `aside` is where a mount shows the user's real checkout. */
export function foldersIn(top: string): Record<SideFolder, string> {
  const at = (name: string): string => join(top, name);
  const [home, bin, repository, journals] = [at("home"), at("bin"), at("repository"), at("journals")];
  return { home, bin, repository, journals, aside: at("checkout"), tmp: at(TEMPORARY_DIR) };
}

/** The variables and options that the user's own `java` would have, as far as this machine is given them. */
export function jvmSettingsOf(step: MavenStep, top: string): { env: NodeJS.ProcessEnv; flags: string[] } {
  const { reads, jdk, local, host } = step;
  const { home: own, tmp, bin } = foldersIn(top);
  const text = (name: string): string | undefined => textOfValue(reads.offer.values.get(name));
  const home = homeOf(step, own);
  const flags = [
    `-Duser.home=${home}`,
    `-Duser.name=${text(VALUE.user) ?? BUILDER}`,
    `-Djava.io.tmpdir=${tmp}`,
  ];
  const given =
    local?.env ??
    Object.fromEntries(
      valuesIn(reads.offer, VALUE.variable("")).map(([name, value]) => [name, textOfValue(value)]),
    );
  const isOwn = local !== undefined || host?.machine !== undefined;
  const PATH = [bin, ...(isOwn ? [] : [join(jdk.home, "bin")]), local?.env.PATH ?? host?.path].join(
    delimiter,
  );
  const env: NodeJS.ProcessEnv = { ...given, HOME: home, TMPDIR: tmp, JAVA_HOME: jdk.home, PATH };
  if (isOwn) return { env, flags };
  // In a sandbox the JVM cannot see a container's limit, and would size its heap by the node's memory.
  if (host?.sandbox && usableMemory() < totalmem()) flags.push(`-XX:MaxRAM=${usableMemory()}`);

  // The locale is set by options, because a worker need not have the user's installed.
  const [, language, country, encoding] =
    /^(?:C|([a-z]+)(?:_(\w+))?)\.(.*)$/.exec(text(VALUE.locale) ?? "C.UTF-8") ?? [];
  if (language) flags.push(`-Duser.language=${language}`, `-Duser.country=${country ?? ""}`);
  if (language && encoding !== "UTF-8" && Number.parseInt(jdk.version) < 18)
    flags.push(`-Dfile.encoding=${encoding}`);
  const isAsGiven =
    !language && (encoding === "UTF-8") === /^C\.utf-?8$/i.test(env.LC_ALL ?? env.LC_CTYPE ?? env.LANG ?? "");
  const locale = isAsGiven ? {} : language || encoding === "UTF-8" ? JVM_ENVIRONMENT : { LC_ALL: "C" };
  const user = text(VALUE.user);
  return { flags, env: { TZ: text(VALUE.zone) ?? "UTC", USER: user, LOGNAME: user, ...env, ...locale } };
}

/** Returns the user's home folder on their own machine, and elsewhere `own`, which is the workspace's. */
export function homeOf({ local, host }: MavenStep, own: string): string {
  return local ? homedir() : (host?.machine?.home ?? own);
}

/** Returns the user's options for Maven's own JVM. Only those that can change a result are recorded as read. */
export function mavenOptionsOf({ reads }: MavenStep): string[] {
  const options = [reads.value(VALUE.options), reads.offer.values.get(VALUE.tuning)];
  return options.flatMap((list) => (Array.isArray(list) ? list.map(String) : []));
}

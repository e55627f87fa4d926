import { join, resolve } from "node:path";
import { Command } from "commander";
import { messageOf, UsageError } from "../../core/errors.ts";
import { decodeText } from "../../core/text.ts";
import { shown } from "../../files/shown.ts";
import { sight } from "../../files/sight.ts";
import type { Invocation } from "../../planner/maven/invocation.ts";
import { type MavenFlags, withLongForms, withMavenFlags } from "./flags.ts";

/** The command line's flags over those of MAVEN_ARGS, over those of `.mvn/maven.config` in `top`. */
export function withConfiguredFlags(given: MavenFlags, top: string): MavenFlags {
  const file = join(top, ".mvn/maven.config");
  const text = decodeText(sight.content(file) ?? Buffer.alloc(0));
  const lines = text
    .replace(/\$\{(session\.(root|top)Directory|maven\.multiModuleProjectDirectory)\}/g, () => top)
    .split(/\r\n?|\n/)
    .map((line) => line.trim())
    .filter((line) => line !== "" && !line.startsWith("#"));
  const layers = [
    parse(lines.flatMap(argumentsIn), shown(file)),
    parse(sight.env.MAVEN_ARGS?.match(/\S+/g) ?? [], "MAVEN_ARGS"),
    given,
  ];
  return {
    ...(Object.assign({}, ...layers) as MavenFlags),
    define: layers.flatMap(({ define = [] }) => define),
    activateProfiles: layers.flatMap(({ activateProfiles = [] }) => activateProfiles),
    transferProgress: layers.every(({ transferProgress = true }) => transferProgress),
  };
}

/** A line is one argument, so a property's value may hold spaces. Any other flag may share its line. */
function argumentsIn(line: string): string[] {
  const whole = line.replace(/^"(.*)"$/, "$1");
  return /^(-D\S|--define=|[^-])/.test(whole) ? [whole] : whole.split(/\s+/);
}

function parse(args: readonly string[], source: string): MavenFlags {
  if (args.length === 0) return {};
  const command = withMavenFlags(new Command())
    .exitOverride()
    .configureOutput({ outputError: () => {} });
  try {
    // To Maven -C is no folder. Flags that bygg does not know concern only Maven's own running.
    command.parseOptions(withLongForms(args.map((arg) => (arg === "-C" ? "--strict-checksums" : arg))));
  } catch (error) {
    throw new UsageError(`${source}: ${messageOf(error).replace(/^error: /, "")}`);
  }
  return command.opts();
}

/** Paths are meant from `cwd`. */
export function invocationOf(flags: MavenFlags, cwd: string): Invocation {
  const properties = (flags.define ?? []).map((definition) => {
    const [, name = definition, value = "true"] = /^([^=]+)=(.*)$/s.exec(definition) ?? [];
    return [name.trim(), value] as const;
  });
  const profiles = flags.activateProfiles ?? [];
  const ids = (wanted: boolean): string[] =>
    profiles.filter((id) => /^[!-]/.test(id) !== wanted).map((id) => id.replace(/^[!+-]?\??/, ""));
  return {
    properties: Object.fromEntries(properties),
    profiles: { active: ids(true), inactive: ids(false) },
    offline: flags.offline ?? false,
    update: flags.updateSnapshots ?? false,
    checksums: flags.strictChecksums ? "fail" : flags.laxChecksums ? "warn" : undefined,
    settings: flags.settings && resolve(cwd, flags.settings),
    globalSettings: flags.globalSettings && resolve(cwd, flags.globalSettings),
  };
}

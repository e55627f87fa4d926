import { homedir } from "node:os";
import { join } from "node:path";
import { UsageError } from "../../core/errors.ts";
import { displayPath } from "../../files/display-path.ts";
import { ModelError } from "../errors.ts";
import type { MavenEnvironment } from "../invocation.ts";
import { type Properties, valueOf } from "../model/types.ts";
import { inWrittenRange, isRange } from "../range.ts";
import { installedFile } from "../settings/read.ts";
import { compareVersions } from "../version.ts";
import { childrenOf, type ParsedElement, textOf } from "../xml/element.ts";
import { parseXml } from "../xml/parse.ts";

/** An entry of toolchains.xml. */
export interface Toolchain {
  readonly type: string;
  readonly provides: Properties;
  readonly configuration: Properties;
}

export function toolchainFilesOf(mavenEnv: MavenEnvironment): {
  user: string;
  global: string | undefined;
} {
  const { reader, invocation } = mavenEnv;
  for (const given of [invocation.toolchains, invocation.globalToolchains])
    if (given !== undefined && !reader.file(given))
      throw new UsageError(`there is no toolchains file ${displayPath(given)}`);
  return {
    user: invocation.toolchains ?? join(homedir(), ".m2/toolchains.xml"),
    global: invocation.globalToolchains ?? installedFile(mavenEnv, "toolchains.xml"),
  };
}

/** The user's toolchains, and then those of the installed Maven that provide something else. */
export function readToolchains(mavenEnv: MavenEnvironment): Toolchain[] {
  const { user, global } = toolchainFilesOf(mavenEnv);
  const [own = [], installed = []] = [user, global].map((file) => (file ? toolchainsIn(file, mavenEnv) : []));
  const keyOf = ({ type, provides }: Toolchain): string =>
    JSON.stringify([type, Object.entries(provides).sort()]);
  return [...own, ...installed.filter((one) => !own.some((other) => keyOf(other) === keyOf(one)))];
}

function toolchainsIn(file: string, { reader, env }: MavenEnvironment): Toolchain[] {
  const bytes = reader.file(file) && reader.content(file);
  if (!bytes) return [];
  const root = parseXml(bytes, displayPath(file));
  if (root.name !== "toolchains")
    throw new ModelError(
      `${displayPath(file)}:${root.line}`,
      `a toolchains file starts with <toolchains>, not <${root.name}>`,
    );
  const expand = (text: string): string =>
    text.replace(/\$\{(?:env\.)?([^}]+)\}/g, (whole, name: string) => env[name] ?? whole);
  const tableOf = (toolchain: ParsedElement, part: string): Properties =>
    Object.fromEntries(childrenOf(toolchain, part).map(({ name, text }) => [name, expand(text)]));
  return root.children
    .filter(({ name }) => name === "toolchain")
    .map((toolchain) => ({
      type: expand(textOf(toolchain, "type") ?? ""),
      provides: tableOf(toolchain, "provides"),
      configuration: tableOf(toolchain, "configuration"),
    }));
}

/** As in Maven, the version 17 is met by 17 and 17.0, and not by 17.0.2. */
export function meets({ provides }: Toolchain, requirements: Properties): boolean {
  return Object.entries(requirements).every(([name, wanted]) => {
    const given = valueOf(provides, name);
    if (given === undefined) return false;
    if (name !== "version") return given.toLowerCase() === wanted.toLowerCase();
    return isRange(wanted) ? inWrittenRange(wanted, given) : compareVersions(wanted, given) === 0;
  });
}

import { resolve } from "node:path";
import { type Command, InvalidArgumentError, Option } from "commander";
import { parseBytes, parseMilliseconds } from "../client/embedded/retention.ts";
import type { FarmOptions } from "../client/farm-choice.ts";
import type { ClientRequest } from "../client/request.ts";
import { type Role, ROLES } from "../core/access.ts";
import { messageOf } from "../core/errors.ts";
import { POOL_NAME, RESERVED_PREFIX } from "../core/platform.ts";
import type { StringMap } from "../core/reapi/action.ts";
import type { MavenFlags } from "../maven/command-line/flags.ts";
import type { LockDraft } from "../maven/repository/lock.ts";
import type { PruningFlags } from "../maven/server/pruning/policy.ts";
import type { ExpectedPools } from "../services/pools/expected.ts";

export interface ClientOptions extends FarmOptions {
  readonly directory: string;
  readonly json?: boolean;
}

export interface BuildOptions extends ClientOptions, ClientRequest, MavenFlags {
  readonly watch?: boolean;
  /** The command is `bygg clean` alone, in a project with a build file. */
  readonly mayOnlyClean?: boolean;
  /** The goals that real Maven runs after the phases. */
  readonly directGoals?: readonly string[];
  /** bygg was started as `mvn`. */
  readonly asMaven?: boolean;
  /** The build is that of `bygg lock`. */
  readonly draft?: LockDraft;
}

export const GRAPH_FORMATS = ["dot", "svg", "mermaid", "json"] as const;

export interface GraphOptions extends BuildOptions {
  readonly format?: (typeof GRAPH_FORMATS)[number];
  readonly output?: string;
  readonly by: "target" | "module";
}

export const SHELLS = ["bash", "zsh", "fish"] as const;
export type Shell = (typeof SHELLS)[number];

export interface StorageOptions {
  readonly redis?: string;
  readonly s3?: string;
}

export interface ServerOptions extends StorageOptions {
  readonly host: string;
  readonly metricsPort?: number;
  readonly slots?: number;
  readonly name?: string;
  readonly pool: string;
  readonly property?: StringMap;
  readonly jdk?: readonly string[];
  readonly cacheSize: number;
  readonly sandbox: "on" | "off";
  readonly sandboxMount?: readonly string[];
  readonly network: "allow" | "deny";
  readonly maxMemory?: number;
  readonly maxOutput: number;
  readonly jvmReuse: "on" | "off";
  readonly logLevel: string;
}

export interface ServeOptions extends ServerOptions, PruningFlags {
  readonly expectPool?: ExpectedPools;
  readonly port: number;
  readonly httpPort: number;
  /** Whether callers need tokens. Absent if the operator has not said, which only a farm on loopback may leave open. */
  readonly auth?: "on" | "off";
  /** Where people reach the HTTP port, if that is not at the host that clients use. */
  readonly publicUrl?: string;
  readonly tlsCert?: string;
  readonly tlsKey?: string;
  readonly rateLimit: number;
  readonly maxBlobSize: number;
  readonly storeSize?: number;
  readonly keepRecent: number;
  readonly historyTime: number;
  readonly historySize: number;
  readonly mavenUpstream?: readonly string[];
  readonly mavenRedirect?: readonly string[];
  readonly mavenRefresh: number;
  readonly mavenReserve?: readonly string[];
}

export interface DoctorOptions extends StorageOptions {
  readonly farm?: string;
  readonly json?: boolean;
}

export interface TokenOptions extends DoctorOptions {
  readonly tenant?: string;
}

export const MOST_SLOTS = 100_000;

export const USUAL_CACHE_BYTES = 10 * 2 ** 30;

/** A flag that a variable can also give: `--http-port` is `BYGG_HTTP_PORT`. */
export function envOption(flags: string, description: string): Option {
  const option = new Option(flags, description);
  return option.env(`BYGG_${option.name().toUpperCase().replaceAll("-", "_")}`);
}

export function wholeNumber(least: number, most: number): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
    throw new InvalidArgumentError(`It must be a whole number from ${least} to ${most}.`);
  };
}

/** Makes commander report a parser's error as one in the flag's value. */
function forFlag(parse: (text: string) => number): (text: string) => number {
  return (text) => {
    try {
      return parse(text);
    } catch (error) {
      throw new InvalidArgumentError(messageOf(error));
    }
  };
}

export const byteSize = forFlag(parseBytes);
export const duration = forFlag(parseMilliseconds);

export function memorySize(text: string): number {
  if (byteSize(text) >= 16 * 2 ** 20) return byteSize(text);
  throw new InvalidArgumentError("It must be at least 16M; a number without M or G is in bytes.");
}

export function addPaths(text: string, earlier: readonly string[] = []): string[] {
  const paths = text.split(":");
  if (paths.every((path) => path.startsWith("/"))) return [...earlier, ...paths.map((path) => resolve(path))];
  throw new InvalidArgumentError("It must be an absolute path.");
}

/** The URLs are checked later, because commander's error would quote any password in them. */
export function addUrls(text: string, earlier: readonly string[] = []): string[] {
  return [...earlier, ...text.split(/[\s,]+/).filter((url) => url !== "")];
}

export function addGroups(text: string, earlier: readonly string[] = []): string[] {
  const groups = addUrls(text).map((group) => group.replace(/\.\*$/, ""));
  if (groups.every((group) => /^[\w-]+(\.[\w-]+)*$/.test(group))) return [...earlier, ...groups];
  throw new InvalidArgumentError("It must be a group such as com.example, which includes those below it.");
}

export function addRoles(text: string, earlier: readonly Role[] = []): Role[] {
  const roles = text.split(",").map((name) => ROLES.find((role) => role === name.trim()));
  if (roles.every((role) => role !== undefined)) return [...new Set([...earlier, ...roles])];
  throw new InvalidArgumentError(`The roles are ${ROLES.join(", ")}.`);
}

export function webAddress(text: string): string {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (url && /^https?:$/.test(url.protocol)) return url.origin + url.pathname.replace(/\/?$/, "/");
  throw new InvalidArgumentError("It must start with http:// or https://.");
}

export function poolName(text: string): string {
  if (POOL_NAME.test(text)) return text;
  throw new InvalidArgumentError("It must be up to 63 letters, digits, dots, dashes and underscores.");
}

export function addPools(text: string, earlier: ExpectedPools = new Map()): ExpectedPools {
  const added = text.split(",").map((entry) => {
    const [name = "", revision] = entry.trim().split(/=(.*)/s);
    if (revision === "") throw new InvalidArgumentError("It must be NAME or NAME=REVISION.");
    return [poolName(name), revision] as const;
  });
  return new Map([...earlier, ...added]);
}

export function workerName(text: string): string {
  if (/^[^\p{Cc}]{1,200}$/u.test(text)) return text;
  throw new InvalidArgumentError("It must be 1 to 200 characters on one line.");
}

export function addProperties(text: string, earlier: StringMap | undefined): StringMap {
  const pairs = text.split(",").map((pair) => {
    const [, name, value] = /^([^=\s]+)=(.+)$/.exec(pair.trim()) ?? [];
    if (!name || !value) throw new InvalidArgumentError("It must be NAME=VALUE.");
    if (name.startsWith(RESERVED_PREFIX) || /^(os|osfamily|isa|arch|jdk|pool)$/i.test(name))
      throw new InvalidArgumentError(`The worker sets "${name}" itself.`);
    return [name, value] as const;
  });
  return { ...earlier, ...Object.fromEntries(pairs) };
}

/** Makes a command's action from a module's export, which gets the arguments and the options, and may return a status. */
export type LazyAction = <Name extends string>(
  load: () => Promise<Record<NoInfer<Name>, (...args: never[]) => unknown>>,
  name: Name,
) => (this: Command) => Promise<void>;

import { toDigest } from "../../core/digest.ts";
import { type Library, libraryPathIn } from "../../core/libraries.ts";
import { isPath, isWithin } from "../../core/paths.ts";

/*
 * A Maven model is full of absolute paths, and may hold the time and the user's name. None of these may
 * reach a key, so a model is built with stand-ins, and a worker puts in its own values.
 */

export const VIRTUAL_BASE = "/bygg.virtual";

export const VIRTUAL = {
  root: `${VIRTUAL_BASE}/project`,
  home: `${VIRTUAL_BASE}/home`,
  jdk: `${VIRTUAL_BASE}/jdk`,
  tmp: `${VIRTUAL_BASE}/tmp`,
  user: "bygg.virtual.user",
} as const;

/** The user's name on every worker. */
export const BUILDER = "bygg";
export const LOCAL_REPOSITORY = `${VIRTUAL.home}/.m2/repository`;

export const LIBRARIES = `${VIRTUAL_BASE}/library`;
export const LIBRARY = /\/bygg\.virtual\/library\/([0-9a-f]{64})-(\d+)\/([\w.+~/-]*[\w+~-])/g;
/** Maven is unpacked beside its archive. A path in that folder, such as `maven.home`, is not a library to fetch. */
const IN_MAVEN_HOME = /(^|\/)apache-maven\/[^/]+\/home(\/|$)/;
export const TIME = /bygg\.virtual\.time\.([0-9a-f]*)\.end/g;

/** The home of one of a step's further JDKs. */
export function toolchainHome(index: number): string {
  return `${VIRTUAL_BASE}/toolchain/${index}/home`;
}

export function virtualPath(path: string): string {
  return path === "" ? VIRTUAL.root : `${VIRTUAL.root}/${path}`;
}

/** Returns a virtual path relative to the project's root, or undefined if it lies outside. */
export function projectPath(virtual: string): string | undefined {
  return isWithin(virtual, VIRTUAL.root) ? virtual.slice(VIRTUAL.root.length + 1) : undefined;
}

export function libraryPath(library: Library): string {
  return libraryPathIn(LIBRARIES, library);
}

export function librariesIn(text: string): Library[] {
  return [...text.matchAll(LIBRARY)].flatMap(([, hash = "", size = "", name = ""]) => {
    const digest = toDigest(hash, size);
    return digest && isPath(name) && !IN_MAVEN_HOME.test(name) ? [{ digest, name }] : [];
  });
}

/** Returns the stand-in for the time of the run, in a given format. */
export function timeToken(format: string | undefined): string {
  return `bygg.virtual.time.${Buffer.from(format ?? "").toString("hex")}.end`;
}

export function formatInToken(hex: string): string | undefined {
  return Buffer.from(hex, "hex").toString() || undefined;
}

/** Applies a change to every string in a JSON value, but not to the keys of objects. */
export function mapTexts<T>(value: T, change: (text: string) => string): T {
  if (typeof value === "string") return change(value) as T;
  if (Array.isArray(value)) return value.map((item: unknown) => mapTexts(item, change)) as T;
  if (typeof value !== "object" || value === null) return value;
  return Object.fromEntries(Object.entries(value).map(([name, item]) => [name, mapTexts(item, change)])) as T;
}

/** Changes the stand-ins in a file's bytes. It works for any encoding that agrees with ASCII. */
export function mapBytes(bytes: Buffer, change: (text: string) => string): Buffer {
  return Buffer.from(change(bytes.toString("latin1")), "latin1");
}

/** Returns a text's UTF-8 with one character for each byte, which is how `mapBytes` sees it. */
export function asBytes(text: string): string {
  return Buffer.from(text).toString("latin1");
}

/** The reverse of `asBytes`. */
export function asText(bytes: string): string {
  return Buffer.from(bytes, "latin1").toString();
}

import { unlessThrown } from "../../core/errors.ts";
import { isName } from "../../core/paths.ts";
import { type Resolver, TargetError } from "../definition.ts";

/** A file that is fetched or made outside the build, and known by its checksum. */
export interface PinnedReference {
  readonly kind: "pinned";
  /** The URL may hold credentials, so it must never be shown or stored. */
  readonly origin:
    | { readonly url: URL; readonly server: string | undefined }
    | { readonly resolver: Resolver; readonly path: string };
  /** A reference without it is refused, but only once the file's checksum can be told. */
  readonly sha256: string | undefined;
  readonly executable: boolean;
  readonly name: string;
}

const PARAMETER = /;(sha256|executable|server)=([^;]*)$/;
/** A URL may have parameters of its own, so only these are taken for mistakes. */
const OTHER_CHECKSUM = /;(sha[\w-]*|md5|checksum|integrity)=[^;]*$/i;
const MAX_NAME_BYTES = 255;

export function isUrl(text: string): boolean {
  return /^https?:\/\//i.test(text);
}

/** A reference as a message may show it: a URL has no user, password or query. */
export function shown(text: string): string {
  if (!/^https?:/i.test(text)) return JSON.stringify(text);
  const bare = text.replace(/[?#].*?(?=;(sha256|executable|server)=|$)/s, "?…");
  // A malformed URL's password may hold any sign, so all before the last @ goes.
  const isSound = URL.canParse(text) && !new URL(text).username && !new URL(text).password;
  return JSON.stringify(isSound || !text.includes("@") ? bare : shownAfterLogin(text));
}

function shownAfterLogin(text: string): string {
  return text.replace(/^(\w+:\/*).*@/s, "$1…@").replace(/[?#].*/s, "?…");
}

export function refusePinned(written: string, problem: string): TargetError {
  return new TargetError(`has the input ${shown(written)}, ${problem}`);
}

/** Parses a URL with its parameters. `written` is the input, which is `text` itself or an alias that led to it. */
export function parseUrl(text: string, written: string): PinnedReference {
  const { location, server, ...pin } = splitParameters(text, written);
  if (!URL.canParse(location)) throw refusePinned(written, "whose URL is malformed");
  const url = new URL(location);
  // An input as written is part of the graph, and of the options of the rules that name it.
  if (text === written && (url.username || url.password)) {
    const advice =
      "put them in a <server> of settings.xml and append ;server=ID, or hide the URL behind an alias";
    throw refusePinned(written, `whose credentials the farm would see; ${advice}`);
  }
  const name = url.pathname.slice(url.pathname.lastIndexOf("/") + 1);
  const decoded = unlessThrown(URIError, () => decodeURIComponent(name)) ?? name;
  return { kind: "pinned", origin: { url, server }, name: fileNameIn(decoded), ...pin };
}

/** Parses what follows the name of a resolving scheme. */
export function parseResolved(resolver: Resolver, rest: string, written: string): PinnedReference {
  const { location: path, server, ...pin } = splitParameters(rest, written);
  if (server !== undefined)
    throw refusePinned(written, 'but ";server=" is for URLs; give it to the scheme\'s own download');
  return { kind: "pinned", origin: { resolver, path }, name: fileNameIn(path), ...pin };
}

function splitParameters(
  text: string,
  written: string,
): Pick<PinnedReference, "sha256" | "executable"> & { location: string; server: string | undefined } {
  const given = new Map<string, string>();
  let location = text;
  for (let match; (match = PARAMETER.exec(location)); location = location.slice(0, match.index)) {
    const [, name = "", value = ""] = match;
    if (given.has(name)) throw refusePinned(written, `which has ";${name}=" twice; keep one`);
    given.set(name, value.trim());
  }
  const [, other] = OTHER_CHECKSUM.exec(location) ?? [];
  if (other !== undefined)
    throw refusePinned(written, `but the only checksum is ";sha256=", not ";${other}="`);
  if (location.includes(";sha256="))
    throw refusePinned(written, 'in which only ";executable=" and ";server=" may follow the checksum');
  const [sha256, executable = "false"] = [given.get("sha256")?.toLowerCase(), given.get("executable")];
  if (sha256 && !/^[0-9a-f]{64}$/.test(sha256))
    throw refusePinned(
      written,
      "whose sha256 is not 64 hexadecimal digits; leave it out to be told the right one",
    );
  if (executable !== "true" && executable !== "false")
    throw refusePinned(written, 'whose ";executable=" must be true or false');
  return {
    location,
    sha256: sha256 || undefined,
    executable: executable === "true",
    server: given.get("server"),
  };
}

/** The last part of a path, or "file" if no file can have that name. */
function fileNameIn(path: string): string {
  const name = path.split(/[/\\]/).at(-1) ?? "";
  const isUsable =
    isName(name) && Buffer.byteLength(name) <= MAX_NAME_BYTES && !/\p{Cc}|^\.git$/iu.test(name);
  return isUsable ? name : "file";
}

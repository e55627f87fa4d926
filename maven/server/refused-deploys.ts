import { parse, serialize } from "hono/utils/cookie";
import { sha256 } from "../../core/digest.ts";
import { Rejection } from "./errors.ts";
import { artifactAt, type RepoPath } from "./layout.ts";

/*
 * When one file of a deploy is refused, Maven still sends the rest, so the loser of a race could add its POM or
 * sources to the winner's jar. Nothing in a request says which deploy it belongs to. But Maven keeps cookies while it
 * runs, so a refusal sets a cookie, by which every scheduler refuses the rest of that deploy.
 */

const COOKIE = "bygg-refused";
const COOKIE_SECONDS = 600;

/** Identifies the release, or the build of a snapshot, that a file belongs to. */
function deployOf(path: RepoPath): string {
  const build = artifactAt(path)?.build;
  return sha256((build === undefined ? path : path.with(-1, build)).join("/")).slice(0, 32);
}

/** The cookie names no path, so it applies to the file's folder, under whatever URL the client uses. */
export function refusalCookieFor(path: RepoPath): string {
  return serialize(COOKIE, deployOf(path), { maxAge: COOKIE_SECONDS, httpOnly: true });
}

export function checkNotRefused(path: RepoPath, cookies = ""): void {
  if (parse(cookies, COOKIE)[COOKIE] === deployOf(path))
    throw new Rejection(
      409,
      `another file of this deploy was refused, so ${path.join("/")} is too; deploy a new version`,
    );
}

import { realpathSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { variable } from "../../client/environment.ts";
import { FarmError, type UnsupportedError, UsageError } from "../../core/errors.ts";
import { isWithin } from "../../core/paths.ts";
import type { PomCommand } from "../command-line/context.ts";
import { withReactor } from "../command-line/reactor.ts";
import { readerOf } from "../project/opt-in.ts";
import { topFolderOf } from "../project/top.ts";
import { objectionOfLock } from "./lock.ts";
import { type Argv, realMavenCommand } from "./real-maven.ts";
import { equivalentsFor, prepareForMaven } from "./temporary-poms.ts";

/** The one line that says why real Maven builds. Throws instead if the user has turned the fallback off. */
export function reasonToFallBack({ message }: UnsupportedError): string {
  const [reason = ""] = message.split("\n");
  if (variable("BYGG_FALLBACK", onOrOff) !== "off") return reason;
  throw new UsageError(`${reason}; this build needs real Maven, and BYGG_FALLBACK is off`);
}

function onOrOff(text: string): string {
  if (text === "on" || text === "off") return text;
  throw new UsageError("It must be on or off.");
}

/** Why real Maven cannot run this command, as the end of a sentence. Undefined if it can. */
export async function objectionToFallback(
  command: PomCommand,
  words: readonly string[],
): Promise<string | undefined> {
  if (command.detach) return "which runs only on this machine; leave out --detach";
  if (command.checkDeterminism) return "which has no steps to run twice; leave out --check-determinism";
  const ofLock = objectionOfLock(command);
  if (ofLock) return ofLock;
  if (!words.includes("deploy")) return undefined;
  if (command.affected !== undefined)
    return "which would deploy every module; use -pl in place of --affected";
  const hasShorthand = await equivalentsFor({ ...command, quiet: true });
  return hasShorthand && "which would deploy no consumer POM; deploy from the plain POMs of bygg pom --write";
}

/**
 * Prepares a whole build in real Maven. `folders` are those below which it may write test reports. `onFolders` is told
 * the build folders as soon as they are known, as the rest may yet fail.
 */
export async function prepareFallback(
  command: PomCommand,
  words: readonly string[],
  onFolders: (known: { root: string; buildFolders: string[] }) => void,
): Promise<{ argv: Argv; cwd: string; folders: string[]; skipsLinkage: boolean }> {
  const { pom } = command;
  // Maven gives its own warnings about the POMs.
  const quiet = { ...command, quiet: true };
  const cwd = realpathSync.native(command.directory);
  const top = topFolderOf(quiet.host.reader, dirname(pom));
  const modules = await moduleFolders(quiet);
  const buildFolders = modules.filter(({ own, build }) => !isWithin(own, build)).map(({ build }) => build);
  onFolders({ root: top, buildFolders });

  // Unlike bygg, Maven does not look for a POM in the folders above.
  const named = command.file ?? (dirname(pom) === cwd ? undefined : pom);
  const plain = await prepareForMaven(quiet, words);
  const argv = await realMavenCommand({ ...command, file: plain.file ?? named }, plain.words);
  const outside = modules.flatMap(({ own, build }) => [own, build]).filter((dir) => !isWithin(dir, top));
  return { argv, cwd, folders: [top, ...outside], skipsLinkage: modules.some((one) => one.checksLinkage) };
}

/** Each module's own folder and its build folder. There are none if only Maven can read the POMs. */
async function moduleFolders(
  command: PomCommand,
): Promise<{ own: string; build: string; checksLinkage: boolean }[]> {
  try {
    return await withReactor(
      { ...command, projects: undefined, staysOwn: true },
      async ({ reactor, session }) =>
        reactor.map(({ file, model }) => ({
          own: dirname(file),
          build: resolve(dirname(file), model.build?.directory ?? "target"),
          checksLinkage: /^(fail|warn)$/.test(readerOf(model, session.facts)("linkage") ?? ""),
        })),
    );
  } catch (error) {
    if (error instanceof UsageError || error instanceof FarmError) return [];
    throw error;
  }
}

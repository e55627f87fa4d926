import * as fs from "node:fs";
import { basename, dirname, join, relative, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { UsageError } from "../../core/errors.ts";
import { isWithin } from "../../core/paths.ts";
import { withConfiguredFlags } from "../command-line/config.ts";
import type { PomCommand } from "../command-line/context.ts";
import { type OpenedReactor, withReactor } from "../command-line/reactor.ts";
import { rethrowWith } from "../errors.ts";
import { configFolderOf, topFolderOf } from "../project/top.ts";
import { type Deployment, deploymentsOf, stagingDefinitions } from "./destinations.ts";
import type { Git } from "./git.ts";
import { checkVersions, projectOf, refuseSnapshots } from "./models.ts";
import { pluginSettingsOf } from "./plugin-settings.ts";
import { type Refs, type Repository, writeContents } from "./repository.ts";
import { type Contents, VersionedFiles } from "./set-versions.ts";
import { folderOf } from "./remote-files.ts";
import { Uploader } from "./upload.ts";
import { SNAPSHOT, type Versions, versionsAfter } from "./versions.ts";

export interface ReleaseCommand extends PomCommand {
  /** What the user has named. The rest follows from the project. */
  readonly chosen: Partial<Versions & Omit<Refs, "branch">>;
}

/** A release that has passed every check, and is ready to be built. */
export interface Prepared extends Versions, Refs {
  readonly base: string;
  /** The files that change, as they are in the release and after it. */
  readonly contents: Record<keyof Versions, Contents>;
  readonly deployments: readonly Deployment[];
  /** What the release plugin is set to run besides. */
  readonly otherGoals: readonly string[];

  /** It has the release's versions, not yet committed. */
  readonly clone: Git;
  /** The command for the project in the clone. */
  readonly there: PomCommand;
  /** The same, with every module deployed to this folder. */
  stagingIn(dir: string): PomCommand;
}

const UNFIT_FLAGS = {
  projects: "-pl",
  nonRecursive: "-N",
  resumeFrom: "-rf",
  failNever: "-fn",
  offline: "-o",
};
const FILE_FLAGS = ["settings", "globalSettings", "toolchains", "globalToolchains"] as const;
const IN_CLONE = "a release is built in a fresh clone, which has only what is committed";

/** Checks all that can be known before the build. It writes only in `scratch`. */
export async function prepare(
  command: ReleaseCommand,
  repository: Repository,
  scratch: string,
): Promise<Prepared> {
  const { chosen, pom } = command;
  const root = repository.dir;
  refuseParts(command);
  const { base, ...start } = repository.startingPoint(chosen.remote);
  // A release has the same version on every branch.
  const asked = { ...command, define: [...(command.define ?? []), "bygg.branch=false"] };
  const settings = await withReactor({ ...asked, quiet: true }, (opened) =>
    Promise.resolve(pluginSettingsOf(projectOf(opened, pom, root).top)),
  );
  const here = {
    ...asked,
    // The command line comes last, so that it wins.
    define: [...settings.definitions, ...asked.define],
    ...(settings.profiles.length > 0 && {
      activateProfiles: [...settings.profiles, ...(asked.activateProfiles ?? [])],
    }),
  };

  const { top, reactor, poms, others } = await withReactor(here, async (opened) => {
    await refuseSnapshots(opened);
    return projectOf(opened, pom, root);
  });
  const versions = versionsAfter(top.gav.version, chosen);
  const refs = { ...start, tag: chosen.tag ?? settings.tagFor(versions.version) };
  repository.checkRefs(refs, base);

  const clone = repository.cloneInto(join(scratch, basename(root)), refs, base);
  const original = committed(clone, poms, others);
  const files = new VersionedFiles(original, poms);
  const there = movedTo(clone.dir, root, here);
  const time = new Date();
  /** Sets one of the two versions in the clone, and reads the models again to see that it has worked. */
  const set = async (which: keyof Versions): Promise<{ changed: Contents; opened: OpenedReactor }> => {
    const versionFor = (old: string): string => {
      if (old === top.gav.version || (settings.sharesVersion && old.endsWith(SNAPSHOT)))
        return versions[which];
      return old.endsWith(SNAPSHOT) ? versionsAfter(old)[which] : old;
    };
    const changed = files.changed({ versionFor, time, tag: which === "version" ? refs.tag : undefined });
    writeContents(clone.dir, new Map([...original, ...changed]));
    const read = withReactor({ ...there, quiet: true }, (opened) => Promise.resolve(opened));
    const opened = await read.catch(rethrowWith(IN_CLONE));
    checkVersions(reactor, opened.reactor, versionFor);
    return { changed, opened };
  };
  const next = await set("next");
  const { changed, opened } = await set("version");
  const restored = [...original].filter(([file]) => changed.has(file));

  const deployments = deploymentsOf(opened.reactor, opened.session).map((one) => {
    if (!one.url.startsWith("file:")) return one;
    // A folder that the POM names from its own is meant in the user's checkout.
    const folder = resolve(
      command.directory,
      folderOf(one.url).replace(clone.dir, () => root),
    );
    return { ...one, url: pathToFileURL(folder).href };
  });
  await new Uploader(opened.session.settings).refusePublished(deployments);
  return {
    ...{ ...versions, ...refs, base, deployments, clone, there, otherGoals: settings.otherGoals },
    contents: { version: changed, next: new Map([...restored, ...next.changed]) },
    stagingIn: (dir) => ({
      ...there,
      define: [...(there.define ?? []), ...stagingDefinitions(opened.reactor, pathToFileURL(dir).href)],
    }),
  };
}

function refuseParts({ pom, host, ...given }: PomCommand): void {
  const dir = dirname(pom);
  const top = topFolderOf(host.reader, dir);
  if (top !== dir) throw new UsageError(`a release covers every module; run this in ${top}`);
  const flags: Record<string, unknown> = {
    ...withConfiguredFlags(host.reader, given, configFolderOf(host.reader, dir)),
  };
  const [, unfit] = Object.entries(UNFIT_FLAGS).find(([name]) => flags[name]) ?? [];
  if (unfit) throw new UsageError(`a release builds, tests and uploads every module; leave out ${unfit}`);
}

function committed(clone: Git, poms: readonly string[], others: readonly string[]): Contents {
  const tracked = new Set(clone.run("list the files", "ls-files", "-z").split("\0"));
  const stranger = poms.find((file) => !tracked.has(file));
  if (stranger)
    throw new UsageError(
      `${stranger} is not committed in this repository, so a release cannot set its version`,
    );
  const paths = [...poms, ...others].filter((file) => tracked.has(file));
  // Writing through a link could change a file outside the clone.
  const plain = paths.filter((file) => fs.lstatSync(join(clone.dir, file)).isFile());
  return new Map(plain.map((file) => [file, fs.readFileSync(join(clone.dir, file))]));
}

/** The same command for another copy of the repository. The files that its flags name stay the user's. */
function movedTo(copy: string, root: string, command: PomCommand): PomCommand {
  const cwd = fs.realpathSync(command.directory);
  const inCopy = (path: string): string => join(copy, relative(root, path));
  // A flag that is absent must stay so, or it would hide that of .mvn/maven.config.
  const named = FILE_FLAGS.flatMap((flag) =>
    command[flag] ? [[flag, resolve(cwd, command[flag])] as const] : [],
  );
  const pom = inCopy(command.pom);
  return {
    ...command,
    pom,
    file: pom,
    directory: isWithin(cwd, root) && fs.existsSync(inCopy(cwd)) ? inCopy(cwd) : dirname(pom),
    ...Object.fromEntries(named),
  };
}

import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { basename, dirname, join, relative } from "node:path";
import { UsageError, withErrorContext } from "../../core/errors.ts";
import { removeTree } from "../../files/system.ts";
import { gavOf } from "../artifact.ts";
import { mavenContext, type PomCommand } from "../command-line/context.ts";
import { valueOf } from "../model/types.ts";
import { configFolderOf } from "../project/top.ts";
import { readSettings } from "../settings/read.ts";
import { systemProperties } from "../system.ts";
import { alternativeIn } from "./destinations.ts";
import { Finisher } from "./finish.ts";
import { Journal, type ReleaseRecord } from "./journal.ts";
import { prepare, type Prepared, type ReleaseCommand } from "./prepare.ts";
import { KEEPER, type Refs, Repository } from "./repository.ts";
import { stagedIn, Uploader, withOpenVersions } from "./upload.ts";
import { SNAPSHOT, type Versions } from "./versions.ts";

/*
 * A release has two halves. The first checks, commits and builds beside the user's checkout, and is simply done again
 * after a failure. The second publishes, and goes on from a journal with the very files that the first has made.
 */

export interface ReleaseHost {
  /** Builds up to a phase, and throws if that fails. */
  build(phase: "verify" | "deploy", command: PomCommand): Promise<void>;
  say(message: string): void;
}

export interface Outcome extends Versions, Refs {
  readonly status: "released" | "already-released" | "dry-run" | "abandoned";
  /** Absent after a dry run. */
  readonly commit?: string;
}

const REMAINS: Record<ReleaseRecord["stage"], string> = {
  built: "nothing of it is published",
  uploading: "some of its files may be published",
  deployed: "its files are published, and its commits and tag are not pushed",
  pushed: "it is published and pushed, and your branch lacks its commits",
  done: "it is complete",
};

export class Release {
  private readonly repository: Repository;
  private readonly journal: Journal;
  private readonly pom: string;

  constructor(
    private readonly command: ReleaseCommand,
    private readonly host: ReleaseHost,
  ) {
    this.repository = new Repository(dirname(command.pom));
    this.journal = new Journal(this.repository.gitDir);
    this.pom = relative(this.repository.dir, command.pom);
  }

  run(): Promise<Outcome> {
    return this.exclusively(async () => {
      const last = this.journal.read();
      if (last && this.isRepeatOf(last)) return outcomeOf("already-released", last);
      if (last?.stage === "built") this.discard(last);
      const record = this.unfinished() ?? (await this.build());
      try {
        return outcomeOf("released", await this.finish(record));
      } catch (error) {
        const { stage } = this.journal.read() ?? record;
        const advice = "run this again to finish it, or give it up with `bygg release --abandon`";
        throw withErrorContext(
          error,
          `the release ${record.version} is unfinished: ${REMAINS[stage]}; ${advice}`,
        );
      }
    });
  }

  async dryRun(): Promise<Outcome> {
    const last = this.journal.read();
    if (last && this.isRepeatOf(last)) return outcomeOf("already-released", last);
    if (last && last.stage !== "done") {
      this.host.say(`would finish the release ${last.version}: ${REMAINS[last.stage]}`);
      return outcomeOf("dry-run", this.unfinished() ?? last);
    }
    const scratch = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), "bygg-release-")));
    try {
      const prepared = await this.prepareIn(scratch);
      await this.host.build("verify", prepared.there);
      for (const file of prepared.contents.version.keys()) this.host.say(`would change ${file}`);
      for (const { gav, id } of prepared.deployments) this.host.say(`would deploy ${gavOf(gav)} to ${id}`);
      return outcomeOf("dry-run", prepared);
    } finally {
      await removeTree(scratch);
    }
  }

  abandon(): Promise<Outcome> {
    return this.exclusively(() => {
      const record = this.journal.read();
      if (!record || record.stage === "done")
        throw new UsageError("no release of this repository is unfinished");
      this.discard(record);
      this.host.say(`${record.version} was the commit ${record.commit}; ${REMAINS[record.stage]}`);
      if (this.repository.commitOf(`refs/tags/${record.tag}`) === record.commit)
        this.host.say(`the tag ${record.tag} is kept; give the next release another version`);
      return Promise.resolve(outcomeOf("abandoned", record));
    });
  }

  private exclusively(work: () => Promise<Outcome>): Promise<Outcome> {
    return this.journal.exclusively(async () => {
      this.repository.dropWorktreesIn(this.journal.dir);
      try {
        return await work();
      } finally {
        if ((this.journal.read()?.stage ?? "done") === "done") this.repository.dropKeeper();
      }
    });
  }

  /** A run that was killed at its very end looks like a failure, and its repeat must not release the next version. */
  private isRepeatOf({ stage, pom, tip, version }: ReleaseRecord): boolean {
    const isSame = pom === this.pom && (this.command.chosen.version ?? version) === version;
    return stage === "done" && isSame && this.repository.commitOf("HEAD") === tip;
  }

  /** The release that has begun to be published, which must be the one that the command asks for. */
  private unfinished(): ReleaseRecord | undefined {
    const record = this.journal.read();
    if (!record || record.stage === "done" || record.stage === "built") return undefined;
    const { next, ...chosen } = this.command.chosen;
    const asked = { ...chosen, pom: this.pom, next: next?.replace(/(-SNAPSHOT)?$/, SNAPSHOT) };
    const differing = (["pom", "version", "next", "tag", "remote"] as const).find(
      (name) => (asked[name] ?? record[name]) !== record[name],
    );
    if (!differing) return record;
    throw new UsageError(
      `the release ${record.version} is unfinished, and its ${differing} is ${record[differing]}; finish it first, or give it up with \`bygg release --abandon\``,
    );
  }

  /** The tag of files that are all published stays, as nothing else says what they were built from. */
  private discard({ stage, tag, commit }: ReleaseRecord): void {
    if (/^(built|uploading)$/.test(stage) && this.repository.commitOf(`refs/tags/${tag}`) === commit)
      this.repository.run(`delete the tag ${tag}`, "tag", "--delete", tag);
    this.journal.forget();
  }

  private async prepareIn(scratch: string): Promise<Prepared> {
    const prepared = await prepare(this.command, this.repository, scratch);
    if (prepared.otherGoals.length > 0)
      this.host.say(`the release plugin would also run ${prepared.otherGoals.join(" ")}, and bygg does not`);
    return prepared;
  }

  private async build(): Promise<ReleaseRecord> {
    const { repository, journal } = this;
    const prepared = await this.prepareIn(journal.newFolder("build"));
    const { version, next, tag, branch, remote, base, contents, there } = prepared;
    this.host.say(`releasing ${version} as ${tag}; ${branch} goes on with ${next}`);
    const [commit = "", tip = ""] = repository.commit(journal.newFolder("commit"), base, [
      [`Release ${version}`, contents.version],
      [`Start ${next}`, contents.next],
    ]);
    this.checkOut(prepared, commit);
    const staging = journal.newFolder("files");
    await this.host.build("deploy", prepared.stagingIn(staging));
    const files = stagedIn(staging, prepared.deployments);
    if (files.length === 0) this.host.say("every module skips its deployment, so nothing is uploaded");
    for (const path of withOpenVersions(staging, files))
      this.host.say(
        `${basename(path)} names its parent by a property, which its users cannot resolve; add flatten-maven-plugin`,
      );
    return journal.write({
      ...{ stage: "built", pom: this.pom, version, next, tag, branch, remote, commit, tip },
      ...{ staging: basename(staging), files },
      ...{ settings: there.settings, globalSettings: there.globalSettings },
    });
  }

  /** Plugins that describe the commit are to find the tag, which the user's repository gets only after the build. */
  private checkOut({ clone, tag }: Prepared, commit: string): void {
    const purpose = "check the release out";
    clone.run(
      purpose,
      "fetch",
      "--quiet",
      "--no-tags",
      "--no-recurse-submodules",
      this.repository.dir,
      KEEPER,
    );
    clone.run(purpose, "reset", "--quiet", "--hard", commit);
    const tagger = ["-c", "user.name=bygg", "-c", "user.email=bygg@localhost", "-c", "tag.gpgSign=false"];
    clone.run(purpose, ...tagger, "tag", "--annotate", "--message", tag, tag);
  }

  /** This reads no POM, since the user may have gone on editing them. */
  private async finish(record: ReleaseRecord): Promise<ReleaseRecord> {
    const { command, repository, journal } = this;
    const { settings, globalSettings } = record;
    const remembered = { ...(settings && { settings }), ...(globalSettings && { globalSettings }) };
    const dir = dirname(command.pom);
    const { mavenEnv, downloads } = await mavenContext({ ...remembered, ...command }, dir);
    downloads.finish();
    const given = (name: string): string | undefined => valueOf(mavenEnv.invocation.properties, name);
    const system = systemProperties(mavenEnv, configFolderOf(mavenEnv.reader, dir));
    const uploader = new Uploader(readSettings(mavenEnv, (name) => given(name) ?? system(name)));
    // The repository may have another address by now. A folder's was worked out from the models.
    const moved = record.stage === "uploading" ? alternativeIn(given) : undefined;
    const files = record.files.map((file) =>
      moved?.id === file.id && /^https?:[^$]*$/.test(moved.url) ? { ...file, ...moved } : file,
    );
    const say = (message: string): void => this.host.say(message);
    return new Finisher({ ...record, files }, repository, journal, say).finish(uploader);
  }
}

function outcomeOf(status: Outcome["status"], release: Omit<Outcome, "status">): Outcome {
  const { version, next, tag, branch, remote, commit } = release;
  return { status, version, next, tag, branch, remote, commit };
}

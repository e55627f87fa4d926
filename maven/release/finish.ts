import { join } from "node:path";
import { FarmError, UsageError } from "../../core/errors.ts";
import type { Journal, ReleaseRecord } from "./journal.ts";
import type { Repository } from "./repository.ts";
import type { Uploader } from "./upload.ts";

const PUSHES = 3;

/** Takes a release that is built from its present stage to its end. Every step may be repeated. */
export class Finisher {
  constructor(
    private record: ReleaseRecord,
    private readonly repository: Repository,
    private readonly journal: Journal,
    private readonly say: (message: string) => void,
  ) {}

  async finish(uploader: Uploader): Promise<ReleaseRecord> {
    this.tag();
    if (this.record.stage === "built") this.catchUp();
    if (/^(built|uploading)$/.test(this.record.stage)) await this.deploy(uploader);
    if (this.record.stage === "deployed") this.push();
    return this.advance();
  }

  private note(change: Partial<ReleaseRecord>): ReleaseRecord {
    return (this.record = this.journal.write({ ...this.record, ...change }));
  }

  private tag(): void {
    const { tag, commit, version } = this.record;
    const tagged = this.repository.commitOf(`refs/tags/${tag}`);
    if (tagged === commit) return;
    if (tagged)
      throw new UsageError(`the tag ${tag} here is not on the release's commit ${commit}; delete it`);
    this.repository.run(
      `make the tag ${tag}`,
      "tag",
      "--annotate",
      "--message",
      `Release ${version}`,
      tag,
      commit,
    );
  }

  private async deploy(uploader: Uploader): Promise<void> {
    const dir = join(this.journal.dir, this.record.staging);
    const lacking = await uploader.lacking(dir, this.record.files);
    this.note({ stage: "uploading" });
    for (const label of new Set(lacking.map((file) => uploader.remoteFilesOf(file).label)))
      this.say(`uploading to ${label}`);
    await uploader.upload(dir, lacking);
    this.note({ stage: "deployed" });
  }

  /** Merges in what the remote's branch has gained. Returns the refspecs of what the remote lacks. */
  private catchUp(): string[] {
    const { repository } = this;
    const { remote, branch, tag, commit, tip, stage } = this.record;
    const { head, tagged } = repository.look(this.record);
    if (tagged && tagged !== commit)
      throw new UsageError(
        `${remote} now has a tag ${tag} on another commit; delete it there if it is wrong`,
      );
    if (head && !repository.contains(tip, head)) {
      repository.fetch(this.record);
      const own = repository.commitOf(`refs/heads/${branch}`);
      const isResolved = own !== undefined && [tip, head].every((one) => repository.contains(own, one));
      const merged = this.merged(head) ?? (isResolved ? own : undefined);
      if (!merged) {
        const advice =
          stage === "built"
            ? "pull them"
            : `on ${branch}, pull them, run \`git merge ${tip}\` and commit the result`;
        throw new UsageError(
          `${remote} has new commits on ${branch} that conflict with the release's; ${advice}`,
        );
      }
      if (merged !== head)
        this.say(`merged the commits that ${branch} has gained in ${remote}; the release does not hold them`);
      this.note({ tip: merged });
    }
    return [
      ...(head === this.record.tip ? [] : [`${this.record.tip}:refs/heads/${branch}`]),
      ...(tagged ? [] : [`refs/tags/${tag}:refs/tags/${tag}`]),
    ];
  }

  private push(): void {
    const { remote, branch, tag } = this.record;
    this.say(`pushing ${branch} and ${tag} to ${remote}`);
    for (let attempt = 1, refspecs = this.catchUp(); refspecs.length > 0; attempt++) {
      try {
        this.repository.push(this.record, refspecs);
        break;
      } catch (error) {
        const tried = refspecs;
        if (!(error instanceof FarmError) || attempt === PUSHES) throw error;
        // Another attempt can fare better only if the remote has moved.
        refspecs = this.catchUp();
        if (refspecs.join() === tried.join()) throw error;
      }
    }
    this.note({ stage: "pushed" });
  }

  /** Commits that the user has made meanwhile are kept, and not pushed. */
  private advance(): ReleaseRecord {
    const { branch, tip } = this.record;
    const merged = this.merged(this.repository.commitOf(`refs/heads/${branch}`) ?? tip);
    if (!merged)
      throw new UsageError(
        `your new commits on ${branch} conflict with the release's; run \`git merge ${tip}\` there, and commit the result`,
      );
    this.repository.advance(branch, merged);
    return this.note({ stage: "done", tip: merged, files: [] });
  }

  private merged(other: string): string | undefined {
    const { tip, version } = this.record;
    return this.repository.merged(
      () => this.journal.newFolder("merge"),
      other,
      tip,
      `Merge release ${version}`,
    );
  }
}

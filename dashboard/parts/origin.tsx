import type { VNode } from "preact";
import type { BuildSummary } from "../../core/insight/build-state.ts";
import { webLinkOf } from "../../core/origin.ts";
import { formatOrigin } from "../format.ts";

/** One line about where a build came from: its id, branch, commit and user, and the link to its CI run. */
export function Origin({ build }: { build: BuildSummary }): VNode {
  const { id, origin: { branch, commit, ciUrl } = {} } = build;
  const [who, link] = [formatOrigin(build), webLinkOf(ciUrl)];
  return (
    <small class="origin">
      <code title={id}>{id.slice(0, 8)}</code>{" "}
      {(branch ?? commit) && (
        <span class="cut" title={commit}>
          {branch} {commit && <code>@{commit.slice(0, 7)}</code>}
        </span>
      )}{" "}
      {who && <span class="cut">{who}</span>}{" "}
      {link && (
        <a href={link} rel="noreferrer">
          CI run
        </a>
      )}
    </small>
  );
}

import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { BRANCH_VARIABLES, type BuildOrigin, LONGEST_ORIGIN_TEXT, webLinkOf } from "../core/origin.ts";

const GIT_MS = 2000;
const COMMIT_VARIABLES = ["GITHUB_SHA", "CI_COMMIT_SHA", "BUILDKITE_COMMIT", "CIRCLE_SHA1", "GIT_COMMIT"];
const LINK_VARIABLES = ["CI_JOB_URL", "BUILDKITE_BUILD_URL", "CIRCLE_BUILD_URL", "BUILD_URL"];
const LOGIN_VARIABLES = ["GITHUB_ACTOR", "GITLAB_USER_LOGIN", "CIRCLE_USERNAME", "USER", "LOGNAME"];

/** Asks git and the CI system's variables. Whatever they do not say is left out, so this never fails. */
export async function originOf(dir: string): Promise<BuildOrigin> {
  const { env } = process;
  const first = (names: readonly string[]): string | undefined =>
    names.map((name) => env[name]).find(Boolean);
  const question = ["rev-parse", "HEAD", "--symbolic-full-name", "HEAD"];
  const answer = await promisify(execFile)("git", question, { cwd: dir, timeout: GIT_MS }).catch(() => {});
  const [, commit, branch] = /^([0-9a-f]+)\n(?:refs\/heads\/(.+))?/.exec(answer?.stdout ?? "") ?? [];
  const { BYGG_CI_URL, GITHUB_SERVER_URL, GITHUB_REPOSITORY, GITHUB_RUN_ID } = env;
  const onGitHub = GITHUB_RUN_ID && `${GITHUB_SERVER_URL}/${GITHUB_REPOSITORY}/actions/runs/${GITHUB_RUN_ID}`;
  return {
    commit: commit ?? /^[0-9a-f]{7,64}$/.exec(first(COMMIT_VARIABLES) ?? "")?.[0],
    branch: (branch ?? first(BRANCH_VARIABLES))?.slice(0, LONGEST_ORIGIN_TEXT),
    ciUrl: webLinkOf(BYGG_CI_URL || onGitHub || first(LINK_VARIABLES)),
    login: first(LOGIN_VARIABLES)?.slice(0, LONGEST_ORIGIN_TEXT),
  };
}

/** Where a build's sources came from, as its client says. It is for display, and is part of no key. */
export interface BuildOrigin {
  readonly commit?: string;
  readonly branch?: string;
  /** The page of the CI run that started the build. */
  readonly ciUrl?: string;
  /** The user's name on their machine, or that of whoever started the CI run. */
  readonly login?: string;
}

/** CI checks out a commit, and names its branch in one of these. */
export const BRANCH_VARIABLES = [
  ...["GITHUB_HEAD_REF", "GITHUB_REF_NAME", "CI_COMMIT_REF_NAME"],
  ...["BUILDKITE_BRANCH", "CIRCLE_BRANCH", "BRANCH_NAME"],
];

export const LONGEST_ORIGIN_TEXT = 500;

/** The address without its credentials, if it is one that a page may link to. */
export function webLinkOf(text: string | undefined): string | undefined {
  const url = text !== undefined && URL.canParse(text) ? new URL(text) : undefined;
  if (!url || !/^https?:$/.test(url.protocol)) return undefined;
  url.username = url.password = "";
  return url.href.length <= LONGEST_ORIGIN_TEXT ? url.href : undefined;
}

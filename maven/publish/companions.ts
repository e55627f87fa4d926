/*
 * The files that bygg publishes beside a consumer POM. The POM names them in a comment, which other tools pass
 * over, so a reader asks a repository only for files that exist.
 */

export const COMPANIONS = {
  /** The resolved dependencies, provides and platform requirements. */
  trees: { classifier: "trees", type: "json" },
  /** A parent or a mix-in with all that a build takes from it. */
  build: { classifier: "build", type: "pom" },
} as const;

export type Companion = keyof typeof COMPANIONS;

const MARKER_COMMENT = /<!-- published-with-bygg:((?: [a-z]+)*) -->/;
const HEAD_BYTES = 512;

export function markerCommentOf(companions: readonly Companion[]): string {
  return `<!-- ${["published-with-bygg:", ...companions].join(" ")} -->`;
}

export function announces(pom: Uint8Array, companion: Companion): boolean {
  const head = Buffer.from(pom.subarray(0, HEAD_BYTES)).toString("latin1");
  return MARKER_COMMENT.exec(head)?.[1]?.split(" ").includes(companion) ?? false;
}

/** What `--cases` and `--peers` take. */
export const CASES = {
  maven: ["unchanged", "edit", "signature", "checkout", "warm", "cold"],
  size: ["module", "planning"],
  observer: ["tests"],
  selection: ["method", "history"],
  commands: ["builtin", "program"],
  farm: [
    "chain",
    "distance",
    "queue",
    "cached",
    "workers",
    "spreading",
    "targets",
    "files",
    "blob",
    "cost",
    "idle",
    "recovery",
    "bucket",
    "cluster",
    "scale",
    "dashboard",
  ],
  protocols: ["missing", "stream", "bazel"],
} as const;

export const PEERS = ["extension", "mill", "turborepo", "none"] as const;

export type SuiteName = keyof typeof CASES;
export type CaseOf<Name extends SuiteName> = (typeof CASES)[Name][number];

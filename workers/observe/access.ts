/**
 * One thing that a step's process has done, such as reading a file. The Java agent (workers/jvm/java/bygg/observer/)
 * defines the kinds, and trace.ts translates system calls into them. A path is absolute, but not normalised.
 */
export interface ObservedAccess {
  readonly kind: string;
  readonly subject: string;
  readonly detail: string;
}

/**
 * Something that a process of a step has done. The kinds are those of workers/jvm/java/bygg/observer/, and a traced
 * program's calls are put in the same terms. A path is absolute, and as the process wrote it.
 */
export interface Access {
  readonly kind: string;
  readonly subject: string;
  readonly detail: string;
}

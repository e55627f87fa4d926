/** Tools that may use the same JVMs. */
export interface Family {
  readonly name: string;
  /**
   * Whether a JVM may run several requests at once. Only for tools that run no user code and can be
   * run again, because one request's abort or crash takes the others with it.
   */
  readonly shared: boolean;
  /** Packages of the JDK that the family's code may reach into, as `module/package`. */
  readonly opens: readonly string[];
  /** For an observed JVM, which stays in one folder. It is given its private folder and the observer's jar. */
  readonly rooted?: (folder: string, observer: string) => Rooted;
}

export interface Rooted {
  /** It must exist. */
  readonly cwd: string;
  readonly env: NodeJS.ProcessEnv;
  /** They come last, and so win. */
  readonly flags: readonly string[];
  readonly wrap?: (argv: readonly string[]) => string[];
}

/** A request whose options are checked and whose paths are absolute: all that a JVM is told. */
export interface Job {
  readonly family: Family;
  /** A class that implements bygg.Tool. */
  readonly className: string;
  readonly arguments: Readonly<Record<string, string | readonly string[] | undefined>>;
}

/** The caller's end of one request. */
export interface Conversation {
  readonly log: (chunk: Uint8Array) => void;
  /** Answers what the tool asks as it runs. It must not reject. */
  readonly answer?: (question: string) => Promise<string>;
}

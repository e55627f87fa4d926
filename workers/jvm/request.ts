/** How a JVM is started. Tools with the same configuration may use the same JVMs. */
export interface JvmConfig {
  readonly name: string;
  /**
   * Whether a JVM may run several requests at once. Only for tools that run no user code and can be
   * run again, because one request's abort or crash takes the others with it.
   */
  readonly shared: boolean;
  /** Packages of the JDK that the tools may reach into, as `module/package`. */
  readonly opens: readonly string[];
  /** Says how to start an observed JVM, given its private folder and the observer's jar. */
  readonly observed?: (folder: string, observer: string) => ObservedLaunch;
}

export interface ObservedLaunch {
  /** The working directory, which must exist. */
  readonly cwd: string;
  readonly env: NodeJS.ProcessEnv;
  /** These follow the default flags, and so override them. */
  readonly flags: readonly string[];
  readonly wrap?: (argv: readonly string[]) => string[];
}

/** All that a JVM is told of a request. Its options have been checked, and its paths are absolute. */
export interface ToolCall {
  /** A class that implements bygg.Tool. */
  readonly className: string;
  readonly arguments: Readonly<Record<string, string | readonly string[] | undefined>>;
}

export interface JvmJob extends ToolCall {
  readonly config: JvmConfig;
}

/** The caller's end of one request. */
export interface JobCallbacks {
  readonly log: (chunk: Uint8Array) => void;
  /** Answers what the tool asks as it runs. It must not reject. */
  readonly answer?: (question: string) => Promise<string>;
}

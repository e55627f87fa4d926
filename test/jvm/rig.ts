import { execFile } from "node:child_process";
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { promisify } from "node:util";
import { afterAll } from "vitest";
import type { JsonObject, Manifest } from "../../core/step.ts";
import { runJavaTool } from "../../maven/java-tools/index.ts";
import { findJdk, type Jdk } from "../../workers/jvm/jdk.ts";
import { JvmPool } from "../../workers/jvm/pool.ts";

export type Files = Readonly<Record<string, string | Uint8Array>>;

export interface Result {
  readonly code: number;
  readonly log: string;
  readonly root: string;
}

export interface Compiled extends Result {
  readonly classes: string;
  readonly abi: string;
}

export interface Extras {
  readonly root?: string;
  readonly manifest?: Manifest;
  readonly signal?: AbortSignal;
  onLog?(log: string): void;
}

function requireJdk(): Jdk {
  const found = findJdk(process.env);
  if (!found) throw new Error("these tests need a JDK, 17 or later: set JAVA_HOME or put javac on the PATH");
  return found;
}

export const jdk = requireJdk();

/** A pool of real JVMs that ends with the test file. */
export class Rig {
  readonly dir = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), "bygg-jvm-")));
  readonly pool = new JvmPool(join(this.dir, "pool"));

  constructor() {
    afterAll(async () => {
      await this.pool.close();
      fs.rmSync(this.dir, { recursive: true, force: true });
    });
  }

  async run(tool: string, files: Files, options: JsonObject, extras: Extras = {}): Promise<Result> {
    const root = extras.root ?? fs.mkdtempSync(join(this.dir, "stage-"));
    for (const [name, content] of Object.entries(files)) {
      fs.mkdirSync(dirname(join(root, name)), { recursive: true });
      fs.writeFileSync(join(root, name), content);
    }
    let log = "";
    const code = await runJavaTool(this.pool, {
      jdk,
      tool,
      options,
      manifest: extras.manifest ?? {},
      root,
      cwd: root,
      log(chunk) {
        log += Buffer.from(chunk).toString();
        extras.onLog?.(log);
      },
      signal: extras.signal ?? new AbortController().signal,
    });
    return { code, log, root };
  }

  async tryCompile(files: Files, options: JsonObject = {}, extras?: Extras): Promise<Compiled> {
    const result = await this.run("javac", files, { classes: "out.jar", abi: "abi.jar", ...options }, extras);
    return { ...result, classes: join(result.root, "out.jar"), abi: join(result.root, "abi.jar") };
  }

  async compile(files: Files, options?: JsonObject, extras?: Extras): Promise<Compiled> {
    return succeeded(await this.tryCompile(files, options, extras));
  }

  /** Returns the jar's path. */
  async jar(files: Files, options: JsonObject): Promise<string> {
    return join(succeeded(await this.run("jar", files, { output: "out.jar", ...options })).root, "out.jar");
  }

  /** A jar with one registered annotation processor. */
  async processor(statements: string): Promise<Buffer> {
    const { classes } = await this.compile({ "P.java": processorSource(statements) });
    const files = {
      "p.jar": fs.readFileSync(classes),
      "res/META-INF/services/javax.annotation.processing.Processor": "P",
    };
    return fs.readFileSync(await this.jar(files, { jars: ["p.jar"], resources: ["res"] }));
  }
}

/** The annotation processor P, whose first round runs these statements. */
export function processorSource(statements: string): string {
  return `
    import java.util.*; import javax.annotation.processing.*; import javax.lang.model.*;
    @SupportedAnnotationTypes("*")
    public class P extends AbstractProcessor {
      static int runs;
      boolean done;
      public SourceVersion getSupportedSourceVersion() { return SourceVersion.latest(); }
      public boolean process(Set<? extends javax.lang.model.element.TypeElement> a, RoundEnvironment r) {
        try { if (!done) act(); } catch (Exception e) { throw new IllegalStateException(e); }
        done = true;
        return false;
      }
      void act() throws Exception { ${statements} }
    }`;
}

function succeeded<T extends Result>(result: T): T {
  if (result.code !== 0) throw new Error(`the tool failed:\n${result.log}`);
  return result;
}

/** Runs one of the JDK's programs and returns what it printed. */
export async function runJdk(program: string, ...args: string[]): Promise<string> {
  const run = promisify(execFile);
  return (await run(join(jdk.home, "bin", program), args, { maxBuffer: 1 << 26 })).stdout;
}

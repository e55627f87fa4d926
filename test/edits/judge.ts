import { spawn } from "node:child_process";
import * as fs from "node:fs";
import { delimiter, join } from "node:path";
import { createInterface } from "node:readline";
import { removeFolder } from "../support/maven/tools.ts";
import { RELEASE } from "./project.ts";

/** The class files and generated sources below a module's build folder. */
export function outputsIn(folder: string): Map<string, Buffer> {
  const names = fs.readdirSync(folder, { recursive: true, encoding: "utf8" });
  return new Map(
    names
      .filter((name) => /\.(class|java)$/.test(name))
      .map((name) => [name, fs.readFileSync(join(folder, name))]),
  );
}

/** Plain javac in one JVM, which shares no code with bygg. */
export class CleanJavac {
  private readonly child = spawn(
    process.env.JAVA_HOME ? join(process.env.JAVA_HOME, "bin/java") : "java",
    ["-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", join(import.meta.dirname, "CleanJavac.java")],
    { stdio: ["pipe", "pipe", "ignore"] },
  );
  private readonly lines = createInterface({ input: this.child.stdout })[Symbol.asyncIterator]();

  /** Compiles all of a module into an empty build folder. Returns javac's errors, if it fails. */
  async compile(
    module: string,
    target: string,
    classPath: string[],
    flags: string[],
  ): Promise<string | undefined> {
    const root = join(module, "src/main/java");
    const [classes = "", generated = ""] = ["classes", "generated-sources/annotations"].map((name) =>
      join(target, name),
    );
    removeFolder(target);
    for (const folder of [classes, generated]) fs.mkdirSync(folder, { recursive: true });
    const sources = fs
      .readdirSync(root, { recursive: true, encoding: "utf8" })
      .filter((name) => name.endsWith(".java"));
    const args = [
      ...["-g", "--release", RELEASE, "-d", classes, "-s", generated, "-sourcepath", root],
      ...["-cp", [classes, ...classPath].join(delimiter), ...flags],
      ...sources.sort().map((name) => join(root, name)),
    ];
    this.child.stdin.write(`${args.join("\t")}\n`);
    const { value = "1 javac has ended" } = await this.lines.next();
    return value.startsWith("0 ") ? undefined : value;
  }

  close(): void {
    this.child.stdin.end();
  }
}

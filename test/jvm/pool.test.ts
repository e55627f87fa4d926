import { readFileSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { runJavaTool } from "../../maven/java-tools/index.ts";
import { isAlive } from "../../files/system.ts";
import { type Compiled, type Extras, jdk, Rig } from "./rig.ts";
import { fileNames } from "./zip.ts";

const rig = new Rig();
const PRINT_PID = "System.out.println(ProcessHandle.current().pid());";

async function compileWith(statements: string, extras?: Extras): Promise<Compiled> {
  const files = { "A.java": "class A {}", "p.jar": await rig.processor(statements) };
  return rig.tryCompile(files, { processors: ["p.jar"] }, extras);
}

describe("the pool", () => {
  it("keeps concurrent compiles apart", async () => {
    const names = ["A", "B", "C", "D", "E", "F"];
    const results = await Promise.all(names.map((name) => rig.compile({ "X.java": `class ${name} {}` })));
    expect(results.map(({ classes }) => fileNames(classes))).toEqual(names.map((name) => [`${name}.class`]));
  });

  it("keeps a JVM warm, until a request leaves a thread in it", async () => {
    const first = await compileWith(PRINT_PID);
    const second = await compileWith(`${PRINT_PID} new Timer();`);
    expect(second.log).toBe(first.log);
    expect(isAlive(Number(first.log))).toBe(false);
    expect((await compileWith(PRINT_PID)).log).not.toBe(first.log);
  });

  it("keeps a JVM whose common pool is idle, and no other", async () => {
    const pool = "java.util.concurrent.ForkJoinPool.commonPool()";
    const first = await compileWith(`${PRINT_PID} ${pool}.execute(() -> {});`);
    const second = await compileWith(`${PRINT_PID} ${pool}.execute(() -> { while (true) Thread.yield(); });`);
    expect(second.log).toBe(first.log);
    expect(isAlive(Number(first.log))).toBe(false);
  });

  it("carries a log larger than a pipe", async () => {
    const { log } = await compileWith('for (int i = 0; i < 1000; i++) System.err.println("é".repeat(999));');
    expect(log).toHaveLength(1_000_000);
  });

  it("ends the JVM of a request that is aborted", async () => {
    const stop = new AbortController();
    const extras = { signal: stop.signal, onLog: () => stop.abort() };
    const { code, log } = await compileWith(`${PRINT_PID} Thread.sleep(Long.MAX_VALUE);`, extras);
    expect(code).not.toBe(0);
    expect(isAlive(Number(log))).toBe(false);
  });

  it("finishes a compile that shared its JVM with an aborted one", async () => {
    const methods = Array.from({ length: 1000 }, (_, i) => `Runnable m${i}() { return () -> m${i}(); }`);
    const files = { "Big.java": `class Big { ${methods.join("\n")} }` };
    const stop = new AbortController();
    const aborted = rig.tryCompile(files, {}, { signal: stop.signal });
    const bystander = rig.compile(files);
    // Once a later, smaller request is answered, the JVM has both.
    await rig.compile({ "A.java": "class A {}" });
    stop.abort();
    expect((await aborted).code).not.toBe(0);
    expect(readFileSync((await bystander).classes).length).toBeGreaterThan(100_000);
  });

  it("fails a request that exits the JVM, even with status 0, and carries on", async () => {
    const { code, log } = await compileWith("System.exit(0);");
    expect([code, log]).toEqual([1, "the JVM exited with status 0 before javac finished\n"]);
    expect((await compileWith("")).code).toBe(0);
  });

  it("refuses a JDK that is too old", async () => {
    const { root } = await rig.compile({ "A.java": "class A {}" });
    const run = runJavaTool(rig.pool, {
      jdk: { ...jdk, version: "8.0.392", identity: "old" },
      tool: "javac",
      options: { classes: "out.jar" },
      manifest: {},
      root,
      cwd: root,
      log: () => undefined,
      signal: new AbortController().signal,
    });
    await expect(run).rejects.toThrow("set JAVA_HOME to 11 or later");
  });
});

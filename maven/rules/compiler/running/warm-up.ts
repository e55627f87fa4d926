import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { TRUSTED } from "../../../../workers/jvm/configs.ts";
import { type Jdk, OLDEST_JDK } from "../../../../workers/jvm/jdk.ts";
import type { JvmPool } from "../../../../workers/jvm/pool.ts";
import { javacJob } from "../javac.ts";

/** It has the usual constructs, so that javac loads the classes that a real compile needs. */
const SAMPLE = `import java.util.*;
public class Sample<T extends Comparable<T>> {
  enum Kind { ONE }
  @Deprecated String join(List<T> all, Kind kind) {
    List<String> texts = new ArrayList<>();
    all.forEach(one -> texts.add("" + one));
    switch (kind) { case ONE: for (String text : texts) if (text.isEmpty()) return text; }
    try { return String.join(",", texts); } catch (RuntimeException error) { return null; }
  }
}`;

/** Starts the compiler's JVM and compiles a sample in the empty folder `root`. The first real compile then takes half as long. */
export async function warmUpCompiler(jvms: JvmPool, jdk: Jdk, root: string): Promise<void> {
  const [source, classes] = [join(root, "Sample.java"), join(root, "classes")];
  writeFileSync(source, SAMPLE);
  mkdirSync(classes);
  const { className, arguments: given } = javacJob({
    ...{ sources: [source], libraries: [], encoding: "UTF-8", args: [] },
    ...{ output: classes, classes, abi: join(root, "abi.jar"), summarises: true },
    flags: ["-g", "--release", String(OLDEST_JDK)],
  });
  await jvms.call(
    { className, arguments: { ...given, root }, config: TRUSTED },
    { jdk, name: "javac", log: () => {}, signal: new AbortController().signal },
  );
}

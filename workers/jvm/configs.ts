import type { JvmConfig } from "./request.ts";

/** Runs only our code and the JDK's. Compiles share one JVM, so that the JIT warms javac up just once. */
export const TRUSTED: JvmConfig = { name: "trusted", shared: true, opens: [] };

/** Compiles that run annotation processors or plugins. Lombok and Error Prone need javac's internal packages. */
export const PROCESSORS: JvmConfig = {
  name: "processors",
  shared: false,
  opens: ["api", "code", "comp", "file", "jvm", "main", "model", "parser", "processing", "tree", "util"].map(
    (name) => `jdk.compiler/com.sun.tools.javac.${name}`,
  ),
};

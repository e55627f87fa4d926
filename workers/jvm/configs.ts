import type { JvmConfig } from "./request.ts";

/** javac's internal packages. Our own hooks need them, and so do Lombok and Error Prone. */
export const JAVAC_PACKAGES = [
  "api",
  "code",
  "comp",
  "file",
  "jvm",
  "main",
  "model",
  "parser",
  "processing",
  "tree",
  "util",
].map((name) => `jdk.compiler/com.sun.tools.javac.${name}`);

/** Runs only our code and the JDK's. Compiles share one JVM, so that the JIT warms javac up just once. */
export const TRUSTED: JvmConfig = { name: "trusted", shared: true, opens: JAVAC_PACKAGES };

/** Compiles that run annotation processors or plugins. */
export const PROCESSORS: JvmConfig = { name: "processors", shared: false, opens: JAVAC_PACKAGES };

import type { Finding } from "../core/finding.ts";
import { findJdk, OLDEST_JDK } from "../workers/jvm/jdk.ts";
import { hostEnvironment } from "./environment.ts";

/** Checks the JDK that steps on this machine would use. */
export function checkJdk(): Finding {
  const name = "jdk";
  const environment = hostEnvironment();
  const jdk = findJdk(environment);
  const fix = `install a JDK, ${OLDEST_JDK} or later, and set JAVA_HOME to the folder that holds its bin/javac`;
  if (jdk) {
    const message = `${jdk.version} at ${jdk.home}`;
    return Number.parseInt(jdk.version) >= OLDEST_JDK
      ? { name, status: "ok", message }
      : { name, status: "failed", message: `${message} is too old`, fix };
  }
  return environment.JAVA_HOME === undefined
    ? { name, status: "warning", message: "there is none on the PATH, so Java cannot be built here", fix }
    : { name, status: "failed", message: `JAVA_HOME is ${environment.JAVA_HOME}, which is no JDK`, fix };
}

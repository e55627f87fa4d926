import { join } from "node:path";
import { parse } from "dot-properties";
import { sight } from "../../files/sight.ts";
import { configFolderOf } from "../project/top.ts";

/** The version of Maven that `mvnw` would run in this folder. Undefined if there is no wrapper, or it runs mvnd. */
export function wrapperVersionIn(dir: string): string | undefined {
  const file = join(configFolderOf(dir), ".mvn/wrapper/maven-wrapper.properties");
  const { distributionUrl } = parse(sight.content(file)?.toString("latin1").replace(/\r\n?/g, "\n") ?? "");
  if (typeof distributionUrl !== "string") return undefined;
  return /\bapache-maven-(\d[\w.-]*)-bin\.(zip|tar\.gz)\b/.exec(distributionUrl)?.[1];
}

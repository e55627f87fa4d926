import { join } from "node:path";
import { parse } from "dot-properties";
import type { InputRecorder } from "../../files/input-recorder.ts";
import { configFolderOf } from "../project/top.ts";

/** The version of Maven that `mvnw` would run in this folder. Undefined if there is no wrapper, or it runs mvnd. */
export function wrapperVersionIn(reader: InputRecorder, dir: string): string | undefined {
  const file = join(configFolderOf(reader, dir), ".mvn/wrapper/maven-wrapper.properties");
  const { distributionUrl } = parse(reader.content(file)?.toString("latin1").replace(/\r\n?/g, "\n") ?? "");
  if (typeof distributionUrl !== "string") return undefined;
  return /\bapache-maven-(\d[\w.-]*)-bin\.(zip|tar\.gz)\b/.exec(distributionUrl)?.[1];
}

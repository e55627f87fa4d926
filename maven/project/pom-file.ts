import { basename, dirname, join } from "node:path";
import { displayPath } from "../../files/display-path.ts";
import type { InputRecorder } from "../../files/input-recorder.ts";

export const JSON_POM = "pom.json";
const XML_POM = "pom.xml";
/** Real Maven reads these, with the extension that the project names. */
const POLYGLOT_POMS = ["yml", "yaml", "toml", "kts", "groovy", "rb", "scala", "clj"].map(
  (ending) => `pom.${ending}`,
);

export const GENERATED = "<!-- Written by `bygg pom`. Edit the build file, and run that again. -->";

/** The POM of a folder, which may not exist. Beside a pom.json, a pom.xml counts only if it is the user's own. */
export function pomIn(reader: InputRecorder, dir: string): string {
  const [xml, json] = [join(dir, XML_POM), join(dir, JSON_POM)];
  if (reader.kindAt(json) !== "file") {
    const others = reader.kindAt(xml) === "absent" ? POLYGLOT_POMS.map((name) => join(dir, name)) : [];
    return others.find((file) => reader.kindAt(file) === "file") ?? xml;
  }
  const bytes = reader.file(xml) && reader.content(xml);
  // A shell makes the file, empty, before `bygg pom > pom.xml` starts.
  return bytes?.length && !bytes.includes(GENERATED) ? xml : json;
}

export function passedOverBeside(reader: InputRecorder, pom: string): string[] {
  const json = join(dirname(pom), JSON_POM);
  return basename(pom) === XML_POM && reader.kindAt(json) === "file" && pomIn(reader, dirname(pom)) === pom
    ? [`${displayPath(json)} is not read, as bygg did not write the ${XML_POM} beside it; remove one of them`]
    : [];
}

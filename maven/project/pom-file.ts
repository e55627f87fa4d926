import { basename, dirname, join } from "node:path";
import { displayPath } from "../../files/display-path.ts";
import { sight } from "../../files/sight.ts";

export const JSON_POM = "pom.json";
const XML_POM = "pom.xml";

export const GENERATED = "<!-- Written by `bygg pom`. Edit the build file, and run that again. -->";

/** The POM of a folder, which may not exist. Beside a pom.json, a pom.xml counts only if it is the user's own. */
export function pomIn(dir: string): string {
  const [xml, json] = [join(dir, XML_POM), join(dir, JSON_POM)];
  if (sight.kindAt(json) !== "file") return xml;
  const bytes = sight.file(xml) && sight.content(xml);
  // A shell makes the file, empty, before `bygg pom > pom.xml` starts.
  return bytes?.length && !bytes.includes(GENERATED) ? xml : json;
}

export function passedOverBeside(pom: string): string[] {
  const json = join(dirname(pom), JSON_POM);
  return basename(pom) === XML_POM && sight.kindAt(json) === "file" && pomIn(dirname(pom)) === pom
    ? [`${displayPath(json)} is not read, as bygg did not write the ${XML_POM} beside it; remove one of them`]
    : [];
}

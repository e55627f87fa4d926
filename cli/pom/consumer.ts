import { readFileSync } from "node:fs";
import { parseXml, xmlTextOf } from "../../maven/xml/parse.ts";
import { writeXml } from "../../maven/xml/write.ts";
import { gaOf } from "../../maven/artifact.ts";
import type { Module } from "../../maven/project/reactor.ts";
import { Publications } from "../../maven/publish/publications.ts";
import type { Session } from "../../maven/session.ts";
import { stdout } from "../terminal/output.ts";

/** Returns what prints the POMs that these modules publish. One alone is printed byte for byte. */
export async function consumerPoms(
  modules: readonly Module[],
  reactor: readonly Module[],
  session: Session,
  { json }: { readonly json?: boolean },
): Promise<() => void> {
  const publications = new Publications(session, reactor);
  const poms: (readonly [name: string, bytes: Buffer])[] = [];
  for (const module of modules) {
    const bytes = publications.covers(module)
      ? Buffer.from(await publications.pomOf(module))
      : readFileSync(module.file);
    poms.push([gaOf(module.gav), bytes]);
  }
  return () => {
    const [first, second] = poms;
    if (json)
      return stdout.write(
        `${JSON.stringify(Object.fromEntries(poms.map(([name, bytes]) => [name, xmlTextOf(bytes)])))}\n`,
      );
    if (first && !second) return stdout.write(first[1]);
    stdout.write(
      writeXml({ name: "projects", text: "", children: poms.map(([name, bytes]) => parseXml(bytes, name)) }),
    );
  };
}

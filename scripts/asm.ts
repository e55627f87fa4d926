import { createHash, randomUUID } from "node:crypto";
import * as fs from "node:fs";
import { homedir } from "node:os";
import { basename, join } from "node:path";
import { messageOf } from "../core/errors.ts";
import { ifPresent } from "../files/system.ts";
import { openZip } from "../files/zip.ts";
import { CENTRAL } from "../maven/model/defaults.ts";
import { fileEntry, writeZip } from "../workers/jvm/zip.ts";

/* ASM is the library with which the Java tools read and write class files. The build fetches it, and dist/ ships it. */

export const ASM = {
  name: "org.ow2.asm:asm",
  version: "9.11.1",
  license: "BSD-3-Clause",
  sha256: "ae4e6e10d59d0a1500317764b21881ad883f8550e33c66e6142f7032c6fb566c",
};

const PATH = `org/ow2/asm/asm/${ASM.version}/asm-${ASM.version}.jar`;
const TIMEOUT_MS = 60_000;

/**
 * ASM is moved to a package of ours, so that it never meets a project's own copy. The two names have the same length,
 * so one can replace the other in a class file without moving any byte.
 */
const [ORIGINAL_PACKAGE, OUR_PACKAGE] = ["org/objectweb/asm", "bygg/internal/asm"];

export interface AsmSources {
  /** Maven's local repository. */
  readonly local: string;
  /** The folder in which a download is kept. */
  readonly cache: string;
  /** The address of a Maven repository. */
  readonly remote: string;
}

/** Returns ASM's jar as it is published. A copy with another checksum is never used. */
export async function obtainAsm({
  local = join(homedir(), ".m2/repository"),
  cache = "node_modules/.cache",
  remote = process.env.BYGG_BUILD_MIRROR || CENTRAL.url,
}: Partial<AsmSources> = {}): Promise<Buffer> {
  const cached = join(cache, basename(PATH));
  for (const file of [cached, join(local, PATH)]) {
    const jar = ifPresent(() => fs.readFileSync(file));
    if (jar && isPinned(jar)) return jar;
  }
  const url = `${remote?.replace(/\/$/, "")}/${PATH}`;
  const jar = await download(url).catch((error: unknown) => {
    throw new Error(
      `cannot get ASM from ${url}: ${messageOf((error as Error).cause ?? error)}\n` +
        `Set BYGG_BUILD_MIRROR to the address of a mirror of Maven Central. Or, to use the proxy and the credentials ` +
        `in Maven's settings, first run: mvn dependency:get -Dartifact=${ASM.name}:${ASM.version}`,
    );
  });
  fs.mkdirSync(cache, { recursive: true });
  // Another build may be reading the cache.
  const draft = `${cached}.${randomUUID()}`;
  fs.writeFileSync(draft, jar);
  fs.renameSync(draft, cached);
  return jar;
}

/** Writes a jar with ASM's classes in our own package. */
export async function writeRelocated(jar: Buffer, file: string): Promise<void> {
  const relocate = (text: string): string => text.replaceAll(ORIGINAL_PACKAGE, OUR_PACKAGE);
  const entries = [...(await openZip(jar))]
    .filter(([name]) => name.startsWith(ORIGINAL_PACKAGE) && name.endsWith(".class"))
    .map(([name, read]) =>
      fileEntry(relocate(name), () => Buffer.from(relocate(read().toString("latin1")), "latin1")),
    );
  await writeZip(file, entries);
}

async function download(url: string): Promise<Buffer> {
  const response = await fetch(url, { signal: AbortSignal.timeout(TIMEOUT_MS) });
  if (!response.ok) throw new Error(`it answered with status ${response.status}`);
  const jar = Buffer.from(await response.arrayBuffer());
  if (!isPinned(jar)) throw new Error(`the file does not have the SHA-256 ${ASM.sha256}`);
  return jar;
}

function isPinned(jar: Buffer): boolean {
  return createHash("sha256").update(jar).digest("hex") === ASM.sha256;
}

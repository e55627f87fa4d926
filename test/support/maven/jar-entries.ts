import { buffer } from "node:stream/consumers";
import { promisify } from "node:util";
import yauzl, { type Entry, type Options, type ZipFile } from "yauzl";

/** Every entry of a jar, whoever wrote it. */
export async function jarEntries(path: string): Promise<Map<string, Buffer>> {
  const zip = await promisify<string, Options, ZipFile>(yauzl.open)(path, { autoClose: false });
  try {
    const listed: Entry[] = [];
    await new Promise((resolve, reject) =>
      zip
        .on("entry", (entry) => listed.push(entry))
        .once("end", resolve)
        .once("error", reject),
    );
    const open = promisify(zip.openReadStream.bind(zip));
    const entries = new Map<string, Buffer>();
    for (const entry of listed) entries.set(entry.fileName, await buffer(await open(entry)));
    return entries;
  } finally {
    zip.close();
  }
}

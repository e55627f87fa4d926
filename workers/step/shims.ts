import * as fs from "node:fs";
import { join } from "node:path";
import { quoteForShell } from "../../core/graph/graph.ts";

/**
 * Writes a script for each tool into `dir`. The tool's own folder on the PATH would expose programs that are in no key.
 * A link would not do, because many tools find their other files from the path that they were run by.
 */
export function writeShims(dir: string, tools: ReadonlyMap<string, string>): string {
  fs.mkdirSync(dir, { recursive: true });
  for (const [name, file] of tools) {
    fs.writeFileSync(join(dir, name), `#!/bin/sh\nexec ${quoteForShell(file)} "$@"\n`, { mode: 0o755 });
  }
  return dir;
}

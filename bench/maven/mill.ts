import * as fs from "node:fs";
import { availableParallelism } from "node:os";
import { join } from "node:path";
import { CENTRAL } from "../../maven/model/defaults.ts";
import { CACHE } from "../../test/support/maven/real.ts";
import { type Ran, run } from "../support/measure.ts";
import { type Contestant, remove } from "./contestant.ts";
import { modulesOf } from "./reactor.ts";

const VERSION = "1.1.5";

/** It reads no POM, so it builds only the generated reactor, from a build file that says the same. */
export function mill(): Contestant {
  let launcher: readonly string[] = [];
  const command = (dir: string, ...args: readonly string[]): Promise<Ran> =>
    run([...launcher, ...args], { cwd: dir });
  return {
    name: `Mill ${VERSION}`,
    keeps: { processes: true, results: false },
    adapt: (dir) => fs.writeFileSync(join(dir, "build.mill"), buildFile()),
    async prepare(dir) {
      // The launcher in Java fetches the rest, as it has this machine's certificates. The native one is quicker.
      launcher = ["sh", await download("mill-dist")];
      await command(dir, "m00.jar");
      await command(dir, "shutdown");
      if (process.platform === "linux" && process.arch === "x64")
        launcher = [await download("mill-dist-native-linux-amd64")];
    },
    build: (dir) => command(dir, "-j", String(availableParallelism()), "__.jar"),
    // Its compiled build file stays, which is in its favour.
    async forget(dir) {
      remove(...modulesOf().map(({ name }) => join(dir, "out", name)));
    },
    stop: async (dir) => void (await command(dir, "shutdown")),
  };
}

function buildFile(): string {
  const modules = modulesOf().map(
    ({ name, needs }) => `object ${name} extends Part { def moduleDeps = Seq(${needs.join(", ")}) }`,
  );
  return `//| mill-version: ${VERSION}
//| mill-jvm-version: system
package build
import mill.*, javalib.*
trait Part extends MavenModule { def javacOptions = Seq("--release", "11", "-g") }
${modules.join("\n")}
`;
}

async function download(artifact: string): Promise<string> {
  const name = `${artifact}-${VERSION}.exe`;
  const file = join(CACHE, name);
  if (fs.existsSync(file)) return file;
  const response = await fetch(`${CENTRAL.url}/com/lihaoyi/${artifact}/${VERSION}/${name}`);
  if (!response.ok)
    throw new Error(`cannot download ${name}: ${response.status}; leave Mill out with --peers`);
  fs.writeFileSync(`${file}.part`, Buffer.from(await response.arrayBuffer()), { mode: 0o755 });
  fs.renameSync(`${file}.part`, file);
  return file;
}

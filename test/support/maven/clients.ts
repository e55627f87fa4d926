import { execFile } from "node:child_process";
import * as fs from "node:fs";
import { basename, delimiter, join } from "node:path";
import { promisify } from "node:util";
import { CENTRAL } from "../../../maven/model/defaults.ts";
import { temporaryFolder } from "../cli.ts";
import { cached } from "../servers/install.ts";
import { dependenciesIn, LIST, mvn } from "./real.ts";
import { pathOf } from "./repository.ts";
import { dependencies, pom, xml } from "./xml.ts";

/* What other tools put on the classpath of a project that needs one artifact, from one repository. */

const run = promisify(execFile);

async function classpathOf(...coordinates: string[]): Promise<string> {
  const paths = coordinates.map((coordinate) => pathOf(coordinate, ".jar"));
  const folder = await cached(paths.map((path) => basename(path, ".jar")).join("-"), async (draft) => {
    for (const path of paths) {
      const response = await fetch(`${CENTRAL.url}/${path}`);
      if (!response.ok) throw new Error(`cannot download ${path}: ${response.status}`);
      fs.writeFileSync(join(draft, basename(path)), Buffer.from(await response.arrayBuffer()));
    }
  });
  return paths.map((path) => join(folder, basename(path))).join(delimiter);
}

export function mirroring(url: string): string {
  return xml({ settings: { mirrors: { mirror: { id: "only", mirrorOf: "*", url } } } });
}

/** A reactor with a module `user-N` for each artifact. */
export function usersOf(coordinates: readonly string[], url: string): Record<string, string> {
  const repositories = { repository: { id: "only", url } };
  const modules = coordinates.map((_, i) => ({ module: `user-${i}` }));
  return {
    "pom.xml": pom("user:all:1", { packaging: "pom", modules }),
    "settings.xml": mirroring(url),
    ...Object.fromEntries(
      coordinates.map((one, i) => [
        `user-${i}/pom.xml`,
        pom(`user:user-${i}:1`, dependencies(one), { repositories }),
      ]),
    ),
  };
}

/** For each module of such a reactor, in the form of `bygg deps --json`. */
export async function byMaven(dir: string, count: number) {
  const flags = ["-s", "settings.xml", `-Dmaven.repo.local=${temporaryFolder()}`, "-DoutputFile=maven.txt"];
  const { code, output } = await mvn(dir, ["-q", ...flags, LIST]);
  if (code !== 0) throw new Error(output);
  return Array.from({ length: count }, (_, i) => dependenciesIn(join(dir, `user-${i}/maven.txt`))!);
}

/** The names of the files, sorted, for each artifact. */
export async function byCoursier(coordinates: readonly string[], url: string): Promise<string[][]> {
  const dir = temporaryFolder();
  fs.writeFileSync(
    join(dir, "Ask.java"),
    `import coursierapi.*;
    class Ask { public static void main(String[] args) throws Exception {
      for (int i = 1; i < args.length; i++) {
        String[] gav = args[i].split(":");
        Fetch fetch = Fetch.create().withRepositories(MavenRepository.of(args[0]));
        fetch.withCache(Cache.create().withLocation(new java.io.File("cache")));
        for (var file : fetch.addDependencies(Dependency.of(gav[0], gav[1], gav[2])).fetch()) System.out.print(file.getName() + " ");
        System.out.println();
      }
      System.exit(0); } }`,
  );
  const classpath = await classpathOf("io.get-coursier:interface:1.0.30", "org.slf4j:slf4j-api:1.7.36");
  const args = ["-cp", classpath, `-Duser.home=${dir}`, "Ask.java", url, ...coordinates];
  const { stdout } = await run("java", args, { cwd: dir });
  return stdout.split("\n", coordinates.length).map((line) => line.trim().split(" ").sort());
}

/** Likewise, for one. */
export async function byIvy(coordinate: string, url: string): Promise<string[]> {
  const dir = temporaryFolder();
  fs.writeFileSync(
    join(dir, "settings.xml"),
    `<ivysettings><settings defaultResolver="only"/>
      <resolvers><ibiblio name="only" m2compatible="true" root="${url}"/></resolvers></ivysettings>`,
  );
  const asked = ["-dependency", ...coordinate.split(":"), "-confs", "default", "-cachepath", "classpath"];
  const jar = await classpathOf("org.apache.ivy:ivy:2.5.3");
  await run("java", ["-jar", jar, "-settings", "settings.xml", "-cache", "cache", ...asked], { cwd: dir });
  const files = fs.readFileSync(join(dir, "classpath"), "utf8").trim().split(delimiter);
  return files.map((file) => basename(file)).sort();
}

/** The same names, from `bygg deps --json`. */
export function jarsIn(list: readonly { coordinate: string }[]): string[] {
  return list
    .map(({ coordinate }) => coordinate.split(":"))
    .filter(([, , type]) => type === "jar" || type === "test-jar")
    .map(([, name, , ...rest]) => `${[name, ...rest.toReversed()].join("-")}.jar`)
    .sort();
}

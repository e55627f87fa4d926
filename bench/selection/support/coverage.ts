import * as fs from "node:fs";
import { join, relative } from "node:path";
import { moduleFolders } from "../../maven/contestant.ts";
import { run } from "../../support/measure.ts";
import { type MavenCheckout, succeeded } from "./checkouts.ts";
import { JAVA, type Site } from "./outline.ts";

const JACOCO_VERSION = "0.8.13";
const COPY = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy";
const OUTPUTS = { "src/main/java": "target/classes", "src/test/java": "target/test-classes" };

/** The lines that tests ran, by file from the project's root. */
export type Coverage = Readonly<Record<string, readonly number[]>>;

export function isReached(coverage: Coverage, { file, line, lastLine }: Site): boolean {
  return coverage[file]?.some((covered) => covered >= line && covered <= lastLine) ?? false;
}

/** Runs the tests once with real Maven and JaCoCo, so that the answer owes nothing to bygg. */
export async function measureCoverage(maven: MavenCheckout, scratch: string): Promise<Coverage> {
  const [agent, cli] = [
    await fetchJacoco(maven, scratch, "agent", "runtime"),
    await fetchJacoco(maven, scratch, "cli", "nodeps"),
  ];
  const [data, report] = [join(scratch, "jacoco.exec"), join(scratch, "jacoco.xml")];
  fs.rmSync(data, { force: true });
  // A POM's own argLine would hide an agent that is given as a property, and its own agent would clash with this one.
  const env = {
    JAVA_TOOL_OPTIONS: `-javaagent:${agent}=destfile=${data},excludes=org.apache.maven.*:org.codehaus.*:org.eclipse.*:com.sun.*:jdk.*:sun.*`,
  };
  maven.clean();
  succeeded(await maven.test({ env, args: ["-Djacoco.skip=true"] }));

  const coverage: Record<string, number[]> = {};
  for (const module of moduleFolders(maven.dir))
    for (const [sources, output] of Object.entries(OUTPUTS)) {
      const classes = join(module, output);
      // A multi-release jar has second classes of the same names there, which JaCoCo refuses.
      const names = fs.existsSync(classes)
        ? fs.readdirSync(classes).filter((name) => name !== "META-INF")
        : [];
      const files = names
        .map((name) => join(classes, name))
        .filter((path) => path.endsWith(".class") || fs.statSync(path).isDirectory());
      if (files.length === 0) continue;
      await run([
        JAVA,
        "-jar",
        cli,
        "report",
        data,
        "--xml",
        report,
        ...files.flatMap((path) => ["--classfiles", path]),
      ]);
      for (const [file, lines] of coveredLinesIn(fs.readFileSync(report, "utf8")))
        coverage[relative(maven.dir, join(module, sources, file))] = lines;
    }
  return coverage;
}

async function fetchJacoco(
  maven: MavenCheckout,
  dir: string,
  name: string,
  classifier: string,
): Promise<string> {
  const artifact = `org.jacoco:org.jacoco.${name}:${JACOCO_VERSION}:jar:${classifier}`;
  await run([...(await maven.program()), COPY, `-Dartifact=${artifact}`, `-DoutputDirectory=${dir}`], {
    cwd: dir,
  });
  return join(dir, `org.jacoco.${name}-${JACOCO_VERSION}-${classifier}.jar`);
}

function* coveredLinesIn(xml: string): Generator<[file: string, lines: number[]]> {
  for (const [, folder = "", inPackage = ""] of xml.matchAll(/<package name="([^"]*)">(.*?)<\/package>/gs))
    for (const [, name = "", lines = ""] of inPackage.matchAll(
      /<sourcefile name="([^"]*)">(.*?)<\/sourcefile>/gs,
    )) {
      const covered = [...lines.matchAll(/<line nr="(\d+)" mi="\d+" ci="[1-9]/g)].map(([, nr]) => Number(nr));
      if (covered.length > 0) yield [join(folder, name), covered];
    }
}

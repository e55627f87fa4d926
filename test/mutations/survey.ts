import { createHash } from "node:crypto";
import * as fs from "node:fs";
import { join } from "node:path";
import { failedIn, type MavenCheckout, succeeded } from "../../bench/selection/support/checkouts.ts";
import { type Coverage, measureCoverage } from "../../bench/selection/support/coverage.ts";
import { filesOfModules, outlineOf, type Site } from "../../bench/selection/support/outline.ts";
import { moduleFolders } from "../../bench/maven/contestant.ts";

/** What real Maven shows of the project without a mutation. */
interface Baseline {
  readonly coverage: Coverage;
  readonly failing: readonly string[];
  readonly mavenMs: number;
}

export interface Survey extends Baseline {
  readonly project: string;
  readonly sites: readonly Site[];
  /** From the project's root. */
  readonly resources: readonly string[];
}

/** The baseline takes two full runs, so it is kept in `work` for as long as the sources and the goals are the same. */
export async function surveyOf(
  project: string,
  words: readonly string[],
  maven: MavenCheckout,
  work: string,
): Promise<Survey> {
  const hash = createHash("sha256").update(JSON.stringify(words));
  for (const module of moduleFolders(project)) hash.update(fs.readFileSync(join(module, "pom.xml")));
  for (const file of filesOfModules(project, "src"))
    hash.update(file).update(fs.readFileSync(join(project, file)));
  const kept = join(work, `baseline-${hash.digest("hex").slice(0, 16)}.json`);
  if (!fs.existsSync(kept)) {
    console.log("running all tests with Maven, with and without JaCoCo");
    const coverage = await measureCoverage(maven, work);
    maven.clean();
    const ran = succeeded(await maven.test());
    fs.writeFileSync(
      kept,
      JSON.stringify({ coverage, failing: failedIn(ran), mavenMs: ran.ms } satisfies Baseline),
    );
  }
  return {
    ...(JSON.parse(fs.readFileSync(kept, "utf8")) as Baseline),
    project,
    sites: await outlineOf(project, ["src/main/java", "src/test/java"], work),
    resources: filesOfModules(project, "src/main/resources", "src/test/resources"),
  };
}

import * as fs from "node:fs";
import { join } from "node:path";
import { Command } from "commander";
import { wholeNumber } from "../../cli/options.ts";
import { Random } from "../support/maven/random.ts";
import { Bygg, newFolder, removeFolder, writeFiles } from "../support/maven/tools.ts";
import { CleanJavac, outputsIn } from "./judge.ts";
import { LOMBOK, RandomProject } from "./project.ts";

/** A project is edited this often, and then the next one starts. */
const EDITS_OF_A_PROJECT = 125;

const { edits, seed, parallel } = new Command("npm run edits --")
  .description(
    "Edits random projects, and compares the classes of each incremental build with a clean javac's.",
  )
  .option("--edits <N>", "how many", wholeNumber(1, 1_000_000), 1000)
  .option("--seed <N>", "fixes the projects and their edits", wholeNumber(0, 2 ** 24), 1)
  .option("--parallel <N>", "how many projects at a time", wholeNumber(1, 64), 2)
  .parse()
  .opts<{ edits: number; seed: number; parallel: number }>();

const dir = newFolder();
const home = join(dir, "home");
const user = new Bygg({ BYGG_IDLE_SECONDS: "120" }, home);
const totals = {
  edits: 0,
  differences: 0,
  failedInBoth: 0,
  partial: 0,
  withProcessors: 0,
  whole: 0,
  cached: 0,
};
const reasons = new Map<string, number>();

function lombokJar(): string {
  const libraries = join(home, "v1/libraries");
  const name = `org/projectlombok/lombok/${LOMBOK}/lombok-${LOMBOK}.jar`;
  return (
    fs
      .readdirSync(libraries)
      .map((folder) => join(libraries, folder, name))
      .find(fs.existsSync) ?? name
  );
}

/** Builds with both tools, and returns how they differ. `from` is the first module that the edit can reach. */
async function compare(
  javac: CleanJavac,
  folder: string,
  from: string,
): Promise<{ found: string[]; failed: boolean }> {
  const { code, output, steps } = await user.build(join(folder, "project"), ["compile"]);
  const classes = (name: string) => join(folder, "clean", name, "classes");
  const maker = [classes("maker"), join(folder, "project/maker/src/main/resources")];
  const modules: Record<string, [classPath: string[], flags: string[]]> = {
    maker: [[], ["-proc:none"]],
    lib: [[], []],
    app: [[classes("lib")], ["-parameters"]],
    gen: [[classes("lib"), ...maker, lombokJar()], ["-proc:full"]],
  };
  const reached = from === "maker" ? Object.keys(modules) : from === "lib" ? ["lib", "app", "gen"] : [from];
  for (const name of reached) {
    const errors = await javac.compile(
      join(folder, "project", name),
      join(folder, "clean", name),
      ...modules[name]!,
    );
    if (errors)
      return { found: code === 1 ? [] : [`bygg gave ${code}, and javac failed: ${errors}`], failed: true };
  }
  if (code !== 0) return { found: [`only bygg failed:\n${output}`], failed: true };

  for (const { name, status, compiled } of steps.filter((step) =>
    /^(lib|app|gen):compile$/.test(step.name),
  )) {
    const isPartial = compiled !== undefined && compiled.count < compiled.of;
    if (reached.includes(name.split(":")[0]!))
      totals[status === "cached" ? "cached" : isPartial ? "partial" : "whole"]++;
    if (isPartial && name === "gen:compile") totals.withProcessors++;
    const reason = compiled?.reason?.replace(/\S+\.(java|class)/g, "a file");
    if (reason) reasons.set(reason, (reasons.get(reason) ?? 0) + 1);
  }
  const found = Object.keys(modules).flatMap((name) => {
    const [expected, actual] = [
      outputsIn(join(folder, "clean", name)),
      outputsIn(join(folder, "project", name, "target")),
    ];
    const paths = [...new Set([...expected.keys(), ...actual.keys()])];
    return paths
      .filter((path) => !expected.get(path)?.equals(actual.get(path) ?? Buffer.alloc(0)))
      .map((path) => `${name}/${path}`);
  });
  return { found, failed: false };
}

async function tryProject(javac: CleanJavac, number: number, count: number): Promise<void> {
  const random = new Random(seed * 1000 + number);
  const project = new RandomProject(random);
  const folder = join(dir, `project-${number}`);
  let written: Record<string, string> = {};
  let from = "maker";
  for (let index = 0; index <= count; index++) {
    const module = random.pick(project.modules);
    const edit = index === 0 ? "the first build" : module.edit();

    const files = project.files();
    const changed = Object.keys({ ...written, ...files }).filter((path) => written[path] !== files[path]);
    if (changed.length === 0) {
      index--;
      continue;
    }
    writeFiles(join(folder, "project"), Object.fromEntries(changed.map((path) => [path, files[path]])));
    written = files;
    const { found, failed } = await compare(
      javac,
      folder,
      from === "" || from === module.name ? module.name : from === "maker" ? from : "lib",
    );
    if (index > 0) totals.edits++;
    if (found.length > 0 || (failed && index === 0)) {
      totals.differences++;
      return console.log(
        [`project ${number}, edit ${index} (${edit}):`, ...found, `kept in ${folder}`].join("\n  "),
      );
    }
    if (failed) totals.failedInBoth++;
    if (failed) module.undo();
    else module.accept();
    // An edit that is taken back changes its module again, together with the next edit.
    from = failed ? (from === "" || from === module.name ? module.name : "lib") : "";
  }
  removeFolder(folder);
}

let next = 0;
async function lane(): Promise<void> {
  const javac = new CleanJavac();
  try {
    for (let number = next++; number * EDITS_OF_A_PROJECT < edits; number = next++)
      await tryProject(javac, number, Math.min(EDITS_OF_A_PROJECT, edits - number * EDITS_OF_A_PROJECT));
  } finally {
    javac.close();
  }
}

await Promise.all(
  Array.from({ length: Math.min(parallel, Math.ceil(edits / EDITS_OF_A_PROJECT)) }, lane),
).finally(() => user.stop());
console.log(
  `${totals.edits} edits with seed ${seed}, ${totals.differences} differences, ${totals.failedInBoth} failed in both`,
);
console.log(
  `compiles that an edit could reach: ${totals.cached} cached, ${totals.partial} of some sources (${totals.withProcessors} with processors), ${totals.whole} of all`,
);
for (const [reason, count] of [...reasons].sort((a, b) => b[1] - a[1]))
  console.log(`  ${count} of all, as ${reason}`);
if (totals.differences === 0) removeFolder(dir);
process.exit(totals.differences === 0 ? 0 : 1);

import { createHash } from "node:crypto";
import * as fs from "node:fs";
import { join } from "node:path";
import { withParent } from "../../files/system.ts";
import type { Random } from "../support/maven/random.ts";
import { mavenProject } from "./maven.ts";

interface Commands {
  readonly targets: Record<string, object>;
  readonly sources: readonly string[];
}

export type Plan = Commands | { readonly maven: Record<string, string> };

/** One project in so many is Maven's, as those take ten times as long. */
const MAVEN_EVERY = 10;

/** A PATH with one of two versions of the tool `checksum`. They differ in their bytes, and not in what they do. */
export function pathWithTool(dir: string, version: number): string {
  const folder = join(dir, `tool-${version}`);
  if (fs.mkdirSync(folder, { recursive: true }))
    fs.writeFileSync(join(folder, "checksum"), `#!/bin/sh\n# ${version}\nexec sha256sum\n`, { mode: 0o755 });
  return `${folder}:${process.env.PATH}`;
}

/** What a step makes of the checksum of all that it was given. */
const MAKINGS = [
  (out: string) => `echo $sum > ${out}`,
  (out: string) => `yes $sum | head -c 40000 > ${out}`,
  (out: string) => `yes $sum | head -c 1500000 > ${out}`,
  // With a full disk it would make a wrong output, and leave no other trace.
  (out: string) =>
    `yes $sum | head -c 3000000 > ${out}.big 2> /dev/null; n=$(wc -c < ${out}.big); rm ${out}.big; echo $sum $n > ${out}`,
  // It leaves a path that is longer than any call takes.
  (out: string) =>
    `echo $sum > ${out}; [ -e bygg.json ] || { n=$(printf %0200d 0); for i in $(seq 22); do mkdir $n; cd -P $n; done; }`,
  // It pauses half way, so that a kill leaves half an output.
  (out: string) =>
    `mkdir -p ${out}/empty; echo $sum > ${out}/a; sleep 0.2; ln -s a ${out}/link; echo "$sum." > ${out}/b; chmod 700 ${out}/b`,
];

/** Most are new. The others are an earlier one with one source edited, and so take most steps from the cache. */
export function planProject(random: Random, all: readonly Plan[]): Plan {
  if (all.length % MAVEN_EVERY === MAVEN_EVERY / 2) return { maven: mavenProject(random) };
  const earlier = all.filter((plan) => "targets" in plan);
  const text = () => `${random.next()}\n`.repeat(random.pick([1, 2000]));
  if (earlier.length > 0 && random.chance(0.35)) {
    const { targets, sources } = random.pick(earlier.slice(-8));
    return { targets, sources: sources.with(random.below(sources.length), text()) };
  }
  const sources = Array.from({ length: 4 + random.below(7) }, text);
  const failing = random.maybe(0.1, () => random.below(sources.length));
  const targets = sources.map((_, i) => {
    const needs = i === 0 ? [] : random.several(3, () => `out/${random.below(i)}`);
    const inputs = [`src/${i}`, ...new Set(needs)];
    const local = needs.length > 0 && random.chance(0.1);
    const tools = !local && random.chance(0.5) ? ["checksum"] : undefined;
    const sum = `sum=$(find ${inputs.join(" ")} -type f | LC_ALL=C sort | xargs cat | ${tools ? "checksum" : "sha256sum"} | cut -c1-40)`;
    const make = `${local ? `rm -rf out/${i}; ` : ""}${random.pick(MAKINGS)(`out/${i}`)}`;
    const run = `${sum}; sleep 0.${random.below(4)}; ${i === failing ? "exit 7" : make}`;
    return [
      `t${i}`,
      {
        run,
        inputs,
        tools,
        outputs: [`out/${i}`],
        ...(local ? { local } : { cacheable: random.chance(0.85) }),
      },
    ];
  });
  return { targets: Object.fromEntries(targets), sources };
}

export function writeProject(dir: string, plan: Plan): string {
  if ("maven" in plan) {
    for (const [path, text] of Object.entries(plan.maven))
      withParent(join(dir, path), () => fs.writeFileSync(join(dir, path), text));
    return dir;
  }
  const { targets, sources } = plan;
  fs.mkdirSync(join(dir, "src"), { recursive: true });
  fs.writeFileSync(join(dir, "bygg.json"), JSON.stringify({ targets }));
  sources.forEach((text, i) => fs.writeFileSync(join(dir, `src/${i}`), text));
  return dir;
}

/** Each thing that the build has put in the project, with its kind, mode and content. Maven's reports hold times. */
export function outputsIn(dir: string, plan: Plan): string[] {
  const paths = fs
    .readdirSync(dir, { recursive: true, encoding: "utf8" })
    .filter((path) =>
      "maven" in plan
        ? /target\/(.*\.(class|jar|seen)|copied\/.*)$/.test(path)
        : !/^(src|bygg\.json$|out$)/.test(path),
    );
  return paths.sort().map((path) => {
    const [file, stats] = [join(dir, path), fs.lstatSync(join(dir, path))];
    if (!stats.isFile()) return `${path} ${stats.isDirectory() ? "folder" : `-> ${fs.readlinkSync(file)}`}`;
    return `${path} ${stats.mode.toString(8)} ${createHash("sha256").update(fs.readFileSync(file)).digest("hex")}`;
  });
}

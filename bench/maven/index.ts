import * as fs from "node:fs";
import { basename, join } from "node:path";
import { inTurn, median, run } from "../support/measure.ts";
import { duration, heading, progress, ratio, table, verdict } from "../support/report.ts";
import type { Bench, Suite } from "../support/suite.ts";
import { bygg } from "./bygg.ts";
import type { Contestant } from "./contestant.ts";
import { Edit } from "./edit.ts";
import { cacheExtension, maven } from "./mavens.ts";
import { mill } from "./mill.ts";
import { writeReactor } from "./reactor.ts";
import { type Case, Lane } from "./round.ts";

/** How many times as fast as Maven bygg is to be, on the generated reactor and on a real project. */
const CASES: Record<Case, { readonly label: string; readonly generated: number; readonly real?: number }> = {
  unchanged: { label: "Nothing changed", generated: 20, real: 15 },
  edit: { label: "One method body edited", generated: 35, real: 15 },
  signature: { label: "A public method added", generated: 15 },
  checkout: { label: "Fresh checkout, all cached", generated: 12 },
  warm: { label: "Clean, empty cache, warm JVMs", generated: 3.5, real: 1.5 },
  cold: { label: "Clean, empty cache, nothing running", generated: 2, real: 1.4 },
};
const MOST_NODE_STARTS = 2;
const NODE_SAMPLES = 15;

export const measure: Suite = async (bench) => {
  const project = bench.project ?? bench.folder("reactor");
  if (!bench.project) writeReactor(project);
  const edit = bench.wants("edit") ? Edit.find(project, "body") : undefined;
  // In other code the method may be in an interface, or come after an annotation.
  const signature = bench.wants("signature") && !bench.project ? Edit.find(project, "method") : undefined;
  heading(`${bench.project ? basename(project) : "The generated reactor"}: ${bench.words.join(" ")}`);
  if (edit) console.log(`The edit is in ${edit.path}.\n`);
  else if (bench.wants("edit"))
    console.log('No edit is measured: no line in src/main/java opens a public method and ends with "{".\n');

  // Maven comes first, as it fills the local repository for all.
  const contestants = [maven(bench), bygg(bench), ...peersOf(bench)];
  const lanes = contestants.map((contestant) => new Lane(contestant, bench, project, { edit, signature }));
  try {
    for (const { contestant, dir } of lanes) {
      progress(`${contestant.name}, downloads`);
      await contestant.prepare(dir);
    }
    for (let round = 0; round < bench.runs; round++) for (const lane of lanes) await lane.round();
    report(lanes, bench);
    if (bench.wants("unchanged") && !bench.project) await compareWithNode(lanes[1] as Lane, bench);
  } finally {
    await Promise.allSettled(lanes.map(async ({ contestant, dir }) => contestant.stop?.(dir)));
  }
};

function peersOf(bench: Bench): Contestant[] {
  const wants = (name: string): boolean => bench.peers?.includes(name) ?? true;
  return [
    ...(wants("extension") ? [cacheExtension(bench)] : []),
    ...(wants("mill") && !bench.project ? [mill()] : []),
  ];
}

function report(lanes: readonly Lane[], bench: Bench): void {
  const [theirs, ours, ...peers] = lanes as [Lane, Lane, ...Lane[]];
  const row = table(
    "Case",
    "bygg",
    theirs.contestant.name,
    "Times as fast",
    "bygg's aim",
    ...peers.map(({ contestant }) => contestant.name),
  );
  for (const name of (Object.keys(CASES) as Case[]).filter(
    (one) => bench.wants(one) && ours.times[one].length > 0,
  )) {
    const [own, maven] = [median(ours.times[name]), median(theirs.times[name])];
    const target = CASES[name][bench.project ? "real" : "generated"];
    row(
      CASES[name].label,
      duration(own),
      duration(maven),
      ratio(maven / own),
      target ? `${target}: ${verdict(maven / own >= target)}` : "",
      ...peers.map(({ times }) => `${duration(median(times[name]))} (${ratio(median(times[name]) / own)})`),
    );
  }
  const legend = peers.length > 0 ? ["In brackets: how many times as fast as that tool bygg is."] : [];
  for (const note of [...legend, ...lanes.flatMap(({ notes }) => [...notes])]) console.log(`\n${note}`);
}

async function compareWithNode({ contestant, dir }: Lane, bench: Bench): Promise<void> {
  const empty = join(bench.folder("node"), "empty.js");
  fs.writeFileSync(empty, "");
  await contestant.build(dir);
  const [own = NaN, bare = NaN] = await inTurn(NODE_SAMPLES, [
    async () => (await contestant.build(dir)).ms,
    async () => (await run([process.execPath, empty])).ms,
  ]);
  heading("Nothing changed, in turn with a node that runs an empty script");
  const row = table("bygg", "Bare node", "Times as long", `At most ${MOST_NODE_STARTS}`);
  row(duration(own), duration(bare), ratio(own / bare), verdict(own / bare <= MOST_NODE_STARTS));
}

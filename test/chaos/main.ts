import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { Command } from "commander";
import { wholeNumber } from "../../cli/options.ts";
import { ONLINE, shareDownloads } from "../support/maven/builds.ts";
import { Random } from "../support/maven/random.ts";
import { startCluster } from "./cluster.ts";
import { causeFaults } from "./faults.ts";
import { startBygg } from "./processes.ts";
import { outputsIn, pathWithTool, type Plan, planProject, writeProject } from "./projects.ts";

const LANES = 5;
const HUNG_MS = 300_000;
/** An error is allowed, but a farm that gave up at every fault would prove nothing. */
const MOST_ERRORS = 0.1;
/** All that a client says if it never reached the farm. One that has lost it first says that it is trying again. */
const NEVER_REACHED = /^error: cannot (reach|talk to) the farm .*\n$/;

const { builds, seed } = new Command("npm run chaos --")
  .description(
    "Builds random projects on a farm whose parts keep failing, and compares each with an undisturbed build.",
  )
  .option("--builds <N>", "how many", wholeNumber(1, 100_000), 200)
  .option("--seed <N>", "fixes the projects and the order of the faults", wholeNumber(0, 2 ** 24), 1)
  .parse()
  .opts<{ builds: number; seed: number }>();

// Only native servers can be frozen.
process.env.BYGG_TEST_SERVERS = "native";
process.umask(0o022);
const dir = fs.mkdtempSync(join(tmpdir(), "bygg-chaos-"));
const note = (text: string) => fs.appendFileSync(join(dir, "chaos.log"), `${Date.now()} ${text}\n`);
const random = new Random(seed);
const plans: Plan[] = [];
while (plans.length < builds) plans.push(planProject(random, plans));

const CLIENT = { ...ONLINE, BYGG_FALLBACK: "off", PATH: pathWithTool(dir, 1) };
for (const name of ["reference", ...Array.from({ length: LANES }, (_, lane) => `user-${lane}`)])
  shareDownloads(join(dir, name));

type Verdict = "right" | "error" | "wrong" | "hung";

/** `result` is all that must not depend on how the build went. */
async function build(index: number, kind: string, env: NodeJS.ProcessEnv) {
  const project = writeProject(join(dir, kind, String(index)), plans[index]!);
  const { child, ended } = startBygg(["build", "-k", "--json"], { ...CLIENT, ...env }, project);
  const [start, timer] = [performance.now(), setTimeout(() => child.kill("SIGKILL"), HUNG_MS)];
  const { code, stdout, stderr } = await ended.finally(() => clearTimeout(timer));
  const { targets = [], tests } = stdout ? JSON.parse(stdout) : {};
  const unbuilt = targets
    .filter(({ status }) => /failed|skipped/.test(status))
    .map(({ name, status, error }) => `${name} ${status} ${error}`);
  const outputs = outputsIn(project, plans[index]!);
  fs.rmSync(project, { recursive: true });
  return {
    code,
    stderr,
    outputs,
    result: JSON.stringify([code, unbuilt.sort(), tests?.run, tests?.failed, outputs]),
    ms: performance.now() - start,
  };
}

type Built = Awaited<ReturnType<typeof build>>;

function judge({ code, stderr, outputs, result }: Built, expected: Built): Verdict {
  if (code === null) return "hung";
  if (result === expected.result) return "right";
  const isClear = code === 4 && /^(error:|failed) /m.test(stderr) && !/^\s+at /m.test(stderr);
  return isClear && outputs.every((line) => expected.outputs.includes(line)) ? "error" : "wrong";
}

async function inLanes<T>(work: (index: number, lane: number) => Promise<T>): Promise<T[]> {
  const results: T[] = [];
  let next = 0;
  const lane = async (_: unknown, number: number) => {
    for (let index = next++; index < builds; index = next++) results[index] = await work(index, number);
  };
  await Promise.all(Array.from({ length: LANES }, lane));
  return results;
}

async function main(): Promise<boolean> {
  const own = { BYGG_HOME: join(dir, "reference"), BYGG_IDLE_SECONDS: "60" };
  const expected = await inLanes((index) => build(index, "undisturbed", own));
  await startBygg(["stop"], own).ended;
  const odd = expected.find(({ code }) => ![0, 1, 3].includes(code!));
  if (odd) throw new Error(`an undisturbed build went wrong:\n${odd.stderr}`);

  const cluster = await startCluster(dir);

  /** A client gives up at once on a farm that it has never reached, so a build begins only with a scheduler up. */
  async function buildOnFarm(index: number, kind: string, lane: number): Promise<Built> {
    for (;;) {
      while (cluster.balancer.mode !== "pass") await sleep(100);
      note(`${kind} build ${index} starts`);
      const start = performance.now();
      const built = await build(index, kind, {
        BYGG_HOME: join(dir, `user-${lane}`),
        BYGG_FARM: cluster.balancer.url,
      });
      // The last scheduler may go while the client's process is still starting.
      if (!(NEVER_REACHED.test(built.stderr) && cluster.hadNoSchedulerSince(start))) return built;
      console.log(`${kind} build ${index} found no scheduler, and starts again`);
    }
  }

  async function round(kind: string) {
    const all = await inLanes(async (index, lane) => {
      const built = await buildOnFarm(index, kind, lane);
      const verdict = judge(built, expected[index]!);
      note(`${kind} build ${index} is ${verdict}\n${built.stderr}`);
      if (verdict !== "right") console.log(`${kind} build ${index}: ${verdict}\n${built.stderr}`);
      if (verdict === "wrong")
        console.log(`  expected ${expected[index]!.result}\n  received ${built.result}`);
      return { ...built, verdict };
    });
    const count = (verdict: Verdict) => all.filter((one) => one.verdict === verdict).length;
    const times = all.map(({ ms }) => (ms / 1000).toFixed(1)).sort((a, b) => Number(a) - Number(b));
    const again = all.filter(({ stderr }) => stderr.includes("submitting the build again")).length;
    console.log(
      `${kind}: ${count("right")} right, ${count("error")} ended in a clear error, ${count("wrong")} wrong, ${count("hung")} hung`,
    );
    console.log(
      `  ${again} were submitted again; the median took ${times[builds >> 1]} s, and the longest ${times.at(-1)} s`,
    );
    return count;
  }

  try {
    await cluster.untilReady();
    const calm = new AbortController();
    const faults = causeFaults(cluster, (part) => new Random(seed * 16 + part + 1), calm.signal, note);
    const [disturbed, counts] = await Promise.all([round("disturbed").finally(() => calm.abort()), faults]);
    console.log(
      `faults: ${[...counts]
        .sort()
        .map(([name, count]) => `${count} ${name}`)
        .join(", ")}`,
    );
    console.log(`evictions: ${cluster.evictions()}`);
    await cluster.untilReady();
    // Whatever the faults have left in the cache shows here.
    const afterwards = await round("afterwards");
    for (const crash of cluster.crashes()) console.log(`crash: ${crash}`);
    const isSound = disturbed("wrong") + disturbed("hung") + cluster.crashes().length === 0;
    return isSound && disturbed("error") <= Math.ceil(builds * MOST_ERRORS) && afterwards("right") === builds;
  } finally {
    await cluster.close();
  }
}

for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, () => process.exit(130));
console.log(`${builds} builds with seed ${seed}`);
const passed = await main();
if (passed) fs.rmSync(dir, { recursive: true, force: true, maxRetries: 5 });
else console.log(`FAILED; the logs are in ${dir}`);
process.exit(passed ? 0 : 1);

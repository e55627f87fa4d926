import { randomUUID } from "node:crypto";
import * as fs from "node:fs";
import { join } from "node:path";
import { CACHE } from "../../test/support/maven/real.ts";
import { BYGG, inTurn, run } from "../support/measure.ts";
import type { CaseOf } from "../support/names.ts";
import { duration, heading, ratio, table, verdict } from "../support/report.ts";
import type { Bench, Suite } from "../support/suite.ts";

const [COMMANDS, SLOTS] = [1000, 2];
const MOST_NINJAS = 3;
const TURBO = "2.11.14";

/** Each is given a word that no earlier run had, so that nothing is cached, and writes it to a file. */
const KINDS: Record<CaseOf<"commands">, (word: string, output: string) => string> = {
  builtin: (word, output) => `echo ${word} > ${output}`,
  program: (word, output) => `/bin/echo ${word} > ${output}`,
};

interface Task {
  readonly name: string;
  readonly line: string;
  readonly output: string;
}

/** Writes its build file, and returns the command that builds. */
type Tool = (tasks: readonly Task[], write: (name: string, content: unknown) => void) => readonly string[];

const bygg: Tool = (tasks, write) => {
  const targets = tasks.map(({ name, line, output }) => [name, { run: line, outputs: [output] }] as const);
  write("bygg.json", { targets: Object.fromEntries(targets) });
  return [...BYGG, "build", `-j${SLOTS}`];
};

const ninja: Tool = (tasks, write) => {
  const edges = tasks.map(({ line, output }) => `build ${output}: run\n  line = ${line}\n`);
  write("build.ninja", `rule run\n  command = $line\n${edges.join("")}`);
  return ["ninja", `-j${SLOTS}`];
};

/** The least that any tool on Node can take: it only starts the commands. */
const node: Tool = (tasks, write) => {
  write(
    "lines.json",
    tasks.map(({ line }) => line),
  );
  return [process.execPath, join(import.meta.dirname, "bare.mjs"), String(SLOTS)];
};

async function turborepo(): Promise<Tool> {
  const prefix = join(CACHE, `turbo-${TURBO}`);
  const program = join(prefix, "node_modules/.bin/turbo");
  if (!fs.existsSync(program))
    await run(["npm", "install", "--no-save", "--prefix", prefix, `turbo@${TURBO}`]);
  const npm = (await run(["npm", "--version"])).stdout.trim();
  return (tasks, write) => {
    const scripts = Object.fromEntries(tasks.map(({ name, line }) => [name, line]));
    write("package.json", { name: "bench", packageManager: `npm@${npm}`, scripts });
    write("package-lock.json", { name: "bench", lockfileVersion: 3, packages: {} });
    const described = tasks.map(
      ({ name, output }) => [name, { inputs: ["package.json"], outputs: [output] }] as const,
    );
    write("turbo.json", { tasks: Object.fromEntries(described) });
    return [
      program,
      "run",
      ...tasks.map(({ name }) => name),
      `--concurrency=${SLOTS}`,
      "--no-update-notifier",
    ];
  };
}

export const measure: Suite = async (bench) => {
  heading(`${COMMANDS} trivial commands, ${SLOTS} at a time`);
  const env = {
    BYGG_HOME: bench.folder("home"),
    BYGG_FARM: "",
    TURBO_TELEMETRY_DISABLED: "1",
    npm_config_update_notifier: "false",
  };
  const turbo = (bench.peers?.includes("turborepo") ?? true) ? await turborepo() : undefined;
  const row = table(
    "Command",
    "bygg",
    "Ninja",
    "Times Ninja's",
    `At most ${MOST_NINJAS}`,
    "Bare Node",
    `Turborepo ${TURBO}, one run`,
  );
  try {
    for (const [kind, lineOf] of Object.entries(KINDS).filter(([name]) => bench.wants(name))) {
      const time = (tool: Tool): Promise<number> => timeOf(tool, lineOf, bench, env);
      // It starts the embedded farm.
      await time(bygg);
      const [own = NaN, theirs = NaN, least = NaN] = await inTurn(
        bench.runs,
        [bygg, ninja, node].map((tool) => () => time(tool)),
      );
      const other = turbo && kind === "builtin" ? duration(await time(turbo)) : "";
      row(
        `\`${lineOf("WORD", "FILE")}\``,
        duration(own),
        duration(theirs),
        ratio(own / theirs),
        verdict(own / theirs <= MOST_NINJAS),
        duration(least),
        other,
      );
    }
  } finally {
    await run([...BYGG, "stop"], { env });
  }
};

async function timeOf(
  tool: Tool,
  lineOf: (typeof KINDS)["builtin"],
  bench: Bench,
  env: NodeJS.ProcessEnv,
): Promise<number> {
  const [cwd, salt] = [bench.folder("commands"), randomUUID()];
  fs.mkdirSync(join(cwd, "out"));
  const tasks = Array.from({ length: COMMANDS }, (_, i) => ({
    name: `t${i}`,
    line: lineOf(`${salt}-${i}`, `out/${i}`),
    output: `out/${i}`,
  }));
  const command = tool(tasks, (name, content) =>
    fs.writeFileSync(join(cwd, name), typeof content === "string" ? content : JSON.stringify(content)),
  );
  const { ms } = await run(command, { cwd, env });
  const wrong = tasks.find(
    ({ output }, i) => fs.readFileSync(join(cwd, output), "utf8") !== `${salt}-${i}\n`,
  );
  if (wrong) throw new Error(`${command[0]} wrote the wrong ${wrong.output}`);
  return ms;
}

import { BYGG, inTurn, run } from "../support/measure.ts";
import { duration, heading, ratio, table, verdict } from "../support/report.ts";
import type { Bench, Suite } from "../support/suite.ts";
import { Edit } from "./edit.ts";
import { writeLargeModule, writeLayered } from "./layered.ts";
import { COMMON_FLAGS } from "./mavens.ts";

const [FILES, LEAST_GAIN, WARM_UPS] = [2000, 8, 3];
const [FEW_MODULES, MANY_MODULES, MOST_GROWTH] = [50, 500, 12];

type Command = (cwd: string, ...args: readonly string[]) => Promise<number>;

/** How bygg's own times grow with a project. */
export const measure: Suite = async (bench) => {
  const env = { BYGG_HOME: bench.folder("home"), BYGG_FARM: "" };
  const command: Command = async (cwd, ...args) =>
    (await run([...BYGG, ...args, ...COMMON_FLAGS], { cwd, env })).ms;
  try {
    if (bench.wants("module")) await largeModule(bench, command);
    if (bench.wants("planning")) await planning(bench, command);
  } finally {
    await run([...BYGG, "stop"], { env });
  }
};

async function largeModule({ folder, runs }: Bench, command: Command): Promise<void> {
  const dir = folder("large");
  writeLargeModule(dir, FILES);
  const edit = Edit.find(dir, "body") as Edit;
  const contestants = [
    () => command(dir, "compile", "--force"),
    async () => {
      edit.apply(dir);
      const ms = await command(dir, "compile");
      if (!edit.isBuiltIn(dir)) throw new Error(`bygg did not compile the edit of ${edit.path}`);
      return ms;
    },
  ];
  await inTurn(WARM_UPS, contestants);
  const [all = NaN, edited = NaN] = await inTurn(runs, contestants);
  heading(`compile, in one module of ${FILES} files`);
  const row = table("After an edit", "All of it, warm", "Times as fast", `At least ${LEAST_GAIN}`);
  row(duration(edited), duration(all), ratio(all / edited), verdict(all / edited >= LEAST_GAIN));
}

/** `bygg goals` plans a build afresh, and runs nothing. */
async function planning({ folder, runs }: Bench, command: Command): Promise<void> {
  const contestants = [FEW_MODULES, MANY_MODULES].map((count) => {
    const dir = folder("layered");
    writeLayered(dir, count);
    return () => command(dir, "goals", "package");
  });
  await inTurn(1, contestants);
  const [few = NaN, many = NaN] = await inTurn(runs, contestants);
  heading("Planning layered modules");
  const row = table(
    `${FEW_MODULES} modules`,
    `${MANY_MODULES} modules`,
    "Times as long",
    `At most ${MOST_GROWTH}`,
  );
  row(duration(few), duration(many), ratio(many / few), verdict(many / few <= MOST_GROWTH));
}

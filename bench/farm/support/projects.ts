import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import * as fs from "node:fs";
import { join } from "node:path";
import { BYGG, run } from "../../support/measure.ts";
import type { Farm } from "./farm.ts";
import { peakMiBIn, STATUS_AT_EXIT } from "./usage.ts";

/** As in bygg.json. */
export type Targets = Record<string, object>;

export interface Built {
  readonly ms: number;
  readonly peakMiB: number;
  /** The workers that ran its steps. */
  readonly workers: ReadonlySet<string | undefined>;
}

export const count = (value: number): string => Math.round(value).toLocaleString("en-US");

export function numbered(length: number, target: (i: number) => object): Targets {
  return Object.fromEntries(Array.from({ length }, (_, i) => [`t${i}`, target(i)]));
}

/** A project that builds all its targets. */
export class Project {
  readonly dir: string;
  readonly #size: number;

  constructor(
    private readonly farm: Farm,
    targets: Targets,
  ) {
    this.dir = farm.folder("project");
    this.#size = Object.keys(targets).length;
    fs.writeFileSync(join(this.dir, "bygg.json"), JSON.stringify({ targets, default: Object.keys(targets) }));
  }

  /** Builds it as a user whose BYGG_HOME is new, and checks that every target has the status. */
  async build(url: string, status: "ran" | "cached", ...flags: string[]): Promise<Built> {
    const { ms, stdout, stderr } = await run([...BYGG, "build", "--farm", url, "--json", ...flags], {
      cwd: this.dir,
      env: { BYGG_HOME: this.farm.folder("user"), NODE_OPTIONS: STATUS_AT_EXIT },
    });
    const { targets } = JSON.parse(stdout) as { targets: { status: string; worker?: string }[] };
    assert.equal(
      targets.filter((target) => target.status === status).length,
      this.#size,
      `targets ${status}`,
    );
    return { ms, peakMiB: peakMiBIn(stderr), workers: new Set(targets.map(({ worker }) => worker)) };
  }

  read(path: string): string {
    return fs.readFileSync(join(this.dir, path), "utf8");
  }
}

/** Independent commands that each write one short file, with content that no other project has. */
export function trivialCommands(length: number): { targets: Targets; check(project: Project): void } {
  const word = randomUUID();
  const path = (i: number): string => `out/${Math.floor(i / 1000)}/${i}`;
  return {
    targets: numbered(length, (i) => ({ run: `echo ${i} ${word} > ${path(i)}`, outputs: [path(i)] })),
    check(project) {
      for (let i = 0; i < length; i++) assert.equal(project.read(path(i)), `${i} ${word}\n`);
    },
  };
}

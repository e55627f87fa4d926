import satisfies from "semver/functions/satisfies.js";
import type { HostReport, PoolReport } from "./backend.ts";
import { sha256 } from "./digest.ts";
import { runsOnJdk, type Step } from "./graph/graph.ts";
import { featureOf, JDK_PROPERTY, jdkFor, jdksOf, namesJdk, propertyOfJdk } from "./jdks.ts";
import { compareBytes, sortedEntries } from "./paths.ts";
import type { StringMap } from "./reapi/action.ts";
import { DEFAULT_PATH } from "./step.ts";

/*
 * Chooses a worker pool for a step. A step says what it needs (Linux, a JDK from 17, some cc), and a pool reports what
 * it has. The action's platform then identifies exactly what the step will get. So the platform is part of the cache
 * key, and a worker can check it against itself.
 */

export const DEFAULT_POOL = "default";
export const POOL_NAME = /^[A-Za-z0-9][A-Za-z0-9._-]{0,62}$/;
export const RESERVED_PREFIX = "bygg.";

export const PROPERTY = {
  os: "OSFamily",
  isa: "ISA",
  pool: "pool",
  release: "bygg.os-release",
  image: "bygg.image",
  ...JDK_PROPERTY,
  jvmTools: "bygg.jvm-tools",
  node: "bygg.node",
  /** A step asks for this property, and a worker that allows network access has it. */
  network: "bygg.network",
  /** This property tells the worker how to run the action. It is not matched against the worker's own. */
  runner: "bygg.runner",
} as const;

const TOOL = "bygg.tool.";

/** The identity of a tool that was never probed, as its pool has no workers. No worker accepts it. */
const NOT_YET_KNOWN = "unknown";

const NAMES = new Map([
  ["os", PROPERTY.os],
  ["osfamily", PROPERTY.os],
  ["isa", PROPERTY.isa],
  ["arch", PROPERTY.isa],
  ["jdk", "jdk"],
]);
const VALUES = new Map([
  ["darwin", "macos"],
  ["win32", "windows"],
  ["x64", "x86-64"],
  ["amd64", "x86-64"],
  ["x86_64", "x86-64"],
  ["arm64", "arm-a64"],
  ["aarch64", "arm-a64"],
]);

/** Gives the system and processor their REAPI names, however they were spelt. */
export function normalisePlatform(written: Readonly<Record<string, string | undefined>>): StringMap {
  return Object.fromEntries(
    Object.entries(written).flatMap(([key, value]) => {
      if (value === undefined) return [];
      const name = NAMES.get(key.toLowerCase()) ?? key;
      const standard = name === PROPERTY.os || name === PROPERTY.isa;
      return [[name, standard ? (VALUES.get(value.toLowerCase()) ?? value.toLowerCase()) : value]];
    }),
  );
}

/** Asks a host for the identity of one program on a PATH or, if `tool` is empty, of all the programs on it. */
export interface Probe {
  readonly tool: string;
  readonly path: string;
}

export function formatProbe(probe: Probe): string {
  return `${probe.tool}\n${probe.path}`;
}

export function parseProbe(probe: string): Probe {
  const split = probe.indexOf("\n");
  return { tool: probe.slice(0, Math.max(0, split)), path: probe.slice(split + 1) };
}

function probedTools({ program, tools, local }: Step): readonly string[] {
  if (local) return [];
  // A tool calls other programs and reads what packages have installed, as a compiler does its headers.
  if (tools.length > 0) return [...tools, ""];
  return runsOnJdk(program) || (program.kind === "module" && program.pure) ? [] : [""];
}

export function probesOf(steps: Iterable<Step>): string[] {
  const probes = new Set<string>();
  for (const step of steps) {
    for (const tool of probedTools(step))
      probes.add(formatProbe({ tool, path: step.env.PATH ?? DEFAULT_PATH }));
  }
  return [...probes].sort();
}

/** Hashes everything in the reports that can affect the platform of steps which need only these probes. */
export function toolchainHashOf(reports: readonly PoolReport[], probes: readonly string[]): string {
  const pools = reports.map(({ pool, worker, properties, programs }) =>
    JSON.stringify([
      pool,
      worker !== undefined,
      sortedEntries(Object.entries(properties)),
      probes.map((probe) => programs[probe]),
    ]),
  );
  return sha256(pools.sort().join("\n"));
}

export interface Placement {
  readonly report: PoolReport;
  readonly platform: StringMap;
}

/** Sorts pools by preference: those with workers first, then the default pool, then by name. Groups keep their order. */
export function byPreference(reports: readonly PoolReport[]): PoolReport[] {
  const rank = (report: PoolReport): string =>
    `${report.worker === undefined ? 1 : 0}${report.pool === DEFAULT_POOL ? 0 : 1}${report.pool}`;
  return reports.toSorted((a, b) => compareBytes(rank(a), rank(b)));
}

/** What a plan that follows a machine, as Maven's profiles do, takes from its properties. Undefined without a JDK. */
export function machineOf(properties: StringMap): string | undefined {
  const { [PROPERTY.os]: os, [PROPERTY.isa]: isa, [PROPERTY.jdkVersion]: jdk } = properties;
  return jdk === undefined ? undefined : `JDK ${jdk} on ${os}/${isa}`;
}

/** Returns the expected pools that have not reported yet. */
export function awaitedPools(expected: readonly string[] = [], reports: readonly PoolReport[]): string[] {
  return expected.filter((name) => !reports.some(({ pool }) => pool === name));
}

export const NO_NETWORK = "the network (its workers need --network allow)";
export const NO_POOL = "the farm has no worker pool; start a worker with `bygg worker`";

export function placeStep(
  step: Step,
  reports: readonly PoolReport[],
): Placement | { readonly unfit: string } {
  const reasons: string[] = [];
  for (const report of byPreference(reports)) {
    const { platform, lacks } = platformOn(step, report);
    if (lacks.length === 0) return { report, platform };
    reasons.push(`${whoReports(report, reports)} lacks ${lacks.join(" and ")}`);
  }
  if (reasons.length === 0) return { unfit: NO_POOL };
  return {
    unfit: `no worker pool fits: ${reasons.join("; ")}. Provide it on the machine that runs the steps, or change the target`,
  };
}

/** Names a report's pool, and its workers too if the pool has others. */
export function whoReports({ pool, group }: PoolReport, reports: readonly PoolReport[]): string {
  const isMixed = reports.filter((other) => other.pool === pool).length > 1;
  if (!isMixed || !group) return `pool "${pool}"`;
  const more = group.workers - group.names.length;
  return `pool "${pool}" (${group.names.join(", ")}${more > 0 ? ` and ${more} more` : ""})`;
}

function platformOn(step: Step, host: HostReport): { platform: StringMap; lacks: string[] } {
  const has = new Map(Object.entries(host.properties));
  const platform = new Map<string, string>([[PROPERTY.runner, step.program.kind]]);
  const lacks: string[] = [];
  const take = (...names: string[]): void => names.forEach((name) => platform.set(name, has.get(name) ?? ""));

  const { jdk = runsOnJdk(step.program) ? "*" : undefined, ...wanted } = step.platform;
  take(PROPERTY.os, PROPERTY.isa, ...Object.keys(wanted));
  for (const [name, value] of Object.entries(wanted)) {
    if (has.get(name) !== value)
      lacks.push(`${name}=${value}${has.has(name) ? ` (it has ${has.get(name)})` : ""}`);
  }
  const jdks = jdksOf(host);
  const versions = jdks.map(({ version }) => version).join(", ");
  if (jdk !== undefined) {
    const found = jdks.find(({ version }) => satisfies(version, jdk, { includePrerelease: true }));
    const where = versions ? `it has ${versions}` : "it looks at JAVA_HOME or, if that is unset, on its PATH";
    if (!found) lacks.push(`a JDK${jdk === "*" ? "" : ` ${jdk}`} (${where})`);
    platform.set(PROPERTY.jdk, found?.identity ?? "");
  }
  for (const [index, wanted] of (step.jdks ?? []).entries()) {
    const found = jdkFor(wanted, jdks);
    const name = wanted.isExact ? `your very build of JDK ${wanted.version}` : `a JDK ${featureOf(wanted)}`;
    if (!found)
      lacks.push(`${name} for a toolchain (it has ${versions || "none"}; a worker takes more with --jdk)`);
    platform.set(propertyOfJdk(index), found?.identity ?? "");
  }
  if (runsOnJdk(step.program)) take(PROPERTY.jvmTools);
  if (step.program.kind === "module") take(PROPERTY.node);
  if (step.network) {
    take(PROPERTY.network);
    if (!has.has(PROPERTY.network)) lacks.push(NO_NETWORK);
  }

  for (const tool of probedTools(step)) {
    const identity = host.programs[formatProbe({ tool, path: step.env.PATH ?? DEFAULT_PATH })];
    if (identity === null) lacks.push(`the tool "${tool}"`);
    platform.set(tool === "" ? PROPERTY.image : TOOL + tool, identity ?? NOT_YET_KNOWN);
    take(PROPERTY.release);
  }
  return { platform: Object.fromEntries(platform), lacks };
}

function toolOf(property: string): string | undefined {
  if (property === PROPERTY.image) return "";
  return property.startsWith(TOOL) ? property.slice(TOOL.length) : undefined;
}

/** Returns the probes whose answers an action's platform holds. */
export function probesIn(platform: StringMap, path: string): Probe[] {
  return Object.keys(platform).flatMap((name) => {
    const tool = toolOf(name);
    return tool === undefined ? [] : [{ tool, path }];
  });
}

/** Returns the first property in which a host differs from an action's platform. */
export function mismatchOf(platform: StringMap, path: string, host: HostReport): string | undefined {
  return Object.keys(platform).find((name) => {
    if (name === PROPERTY.runner) return false;
    if (namesJdk(name)) return !jdksOf(host).some(({ identity }) => identity === platform[name]);
    const tool = toolOf(name);
    return (
      platform[name] !==
      (tool === undefined ? host.properties[name] : host.programs[formatProbe({ tool, path })])
    );
  });
}

import { getOrMake } from "../../../../core/maps.ts";
import type { ClassUsage } from "./carried.ts";
import type { JvmUsage } from "./jvm-usage.ts";
import type { ClassIndex } from "./class-index.ts";
import type { ClassCoverage } from "./class-result.ts";
import type { MethodSummary } from "./summaries.ts";

/*
 * JaCoCo knows a class by its checksum, and numbers its probes through all methods. So a test class's coverage is kept by
 * method, and is put together anew for the classes as they are now.
 */

const [HEADER, SESSION, CLASS] = [0x01, 0x10, 0x11];
const MAGIC_AND_VERSION = [0xc0, 0xc0, 0x10, 0x07];

interface Probes {
  readonly checksum: string;
  readonly length: number;
  readonly set: Set<number>;
}

/** Divides one JVM's coverage among its test classes. */
export class JvmCoverage {
  private readonly unmovable = new Set<string>();
  private readonly owners = new Map<string, (readonly [MethodSummary, number])[]>();
  private all: Set<string> | undefined;

  constructor(
    private readonly jvm: JvmUsage,
    private readonly target: Pick<ClassCoverage, "file" | "appends">,
  ) {
    for (const [subject] of jvm.log.segments.flatMap(({ covered }) => covered)) {
      const [checksum, length, name] = splitSubject(subject);
      const summary = jvm.index.summaryOf(name);
      if (summary?.checksum !== checksum || this.ownersIn(name).length !== length) this.unmovable.add(name);
    }
  }

  readonly isMovable = (className: string): boolean => !this.unmovable.has(className);

  /** A probe can be set in a method that was entered in another segment. Such methods are returned too. */
  of(usage: ClassUsage): { coverage: ClassCoverage; covered: string[] } {
    const { log, graph } = this.jvm;
    const methods = new Map<string, Map<string, Set<number>>>();
    const whole = new Map<string, Probes>();
    const covered = new Set<string>();
    for (const [at, { kind, covered: data }] of log.segments.entries()) {
      const isOwn = usage.segments.includes(at) || kind === "shared";
      for (const [subject, list] of isOwn || kind === "joint" ? data : []) {
        const [checksum, length, name] = splitSubject(subject);
        const probes = list.split(" ").map(Number);
        if (!this.isMovable(name)) {
          if (!isOwn && !usage.classes.has(name)) continue;
          const { set } = getOrMake(whole, name, () => ({ checksum, length, set: new Set<number>() }));
          for (const probe of probes) set.add(probe);
          continue;
        }
        for (const [summary, offset] of probes.map(
          (probe) => this.ownersIn(name)[probe] as [MethodSummary, number],
        )) {
          const method = graph.methods.get(`${name}.${summary.id}`);
          if (!isOwn && !(method && usage.own.has(method))) continue;
          covered.add(`${name}.${summary.name}`);
          getOrMake(
            getOrMake(methods, name, () => new Map()),
            summary.name,
            () => new Set(),
          ).add(offset);
        }
      }
    }
    const borrowed = [...usage.methods].flatMap((method) =>
      usage.own.has(method) || !method.summary || !this.isMovable(method.owner)
        ? []
        : `${method.owner}.${method.summary.name}`,
    );
    const coverage: ClassCoverage = {
      ...this.target,
      methods: [...methods].map(([name, some]) => [
        name,
        [...some].map(([method, set]) => [method, [...set]]),
      ]),
      whole: [...whole].map(([name, { checksum, length, set }]) => [name, checksum, length, [...set]]),
      borrowed: borrowed.filter((name) => !covered.has(name) && this.isCovered(name)),
    };
    return { coverage, covered: [...covered] };
  }

  /** A method that always throws has no probe set. */
  private isCovered(method: string): boolean {
    this.all ??= new Set(
      this.jvm.log.segments.flatMap(({ covered }) =>
        covered.flatMap(([subject, list]) => {
          const [, , name] = splitSubject(subject);
          return this.isMovable(name)
            ? list.split(" ").map((probe) => `${name}.${this.ownersIn(name)[Number(probe)]?.[0].name}`)
            : [];
        }),
      ),
    );
    return this.all.has(method);
  }

  /** For each probe of a class: its method, and its place among that method's probes. */
  private ownersIn(className: string): readonly (readonly [MethodSummary, number])[] {
    return getOrMake(this.owners, className, () =>
      (this.jvm.index.summaryOf(className)?.methods ?? []).flatMap((method) =>
        Array.from({ length: method.probes }, (_, offset) => [method, offset] as const),
      ),
    );
  }
}

function splitSubject(subject: string): [checksum: string, length: number, name: string] {
  const [checksum = "", length, ...name] = subject.split(" ");
  return [checksum, Number(length), name.join(" ")];
}

/** Finds the classes that count on another to cover a method, when none of these does so any more. */
export function lackingCoverage<T extends { readonly coverage?: ClassCoverage }>(results: readonly T[]): T[] {
  if (results.every(({ coverage }) => !coverage?.borrowed.length)) return [];
  const covered = new Set(
    results.flatMap(({ coverage }) =>
      (coverage?.methods ?? []).flatMap(([name, some]) => some.map(([method]) => `${name}.${method}`)),
    ),
  );
  return results.filter(({ coverage }) => coverage?.borrowed.some((method) => !covered.has(method)));
}

/** Returns one session of a JaCoCo file with all of this coverage. Such sessions can follow each other in a file. */
export function encodeCoverage(all: readonly ClassCoverage[], index: ClassIndex, now: number): Buffer {
  const classes = new Map<string, Probes>();
  const starts = new Map<string, Map<string, number>>();
  for (const { methods, whole } of all) {
    for (const [name, checksum, length, set] of whole) {
      const probes = getOrMake(classes, name, () => ({ checksum, length, set: new Set<number>() }));
      for (const probe of set) probes.set.add(probe);
    }
    for (const [name, some] of methods) {
      const { checksum = "0", methods: summaries = [] } = index.summaryOf(name) ?? {};
      let length = 0;
      const first = getOrMake(
        starts,
        name,
        () => new Map(summaries.map(({ name, probes }) => [name, (length += probes) - probes])),
      );
      const { set } = getOrMake(classes, name, () => ({ checksum, length, set: new Set<number>() }));
      for (const [method, offsets] of some)
        for (const offset of offsets) set.add((first.get(method) ?? 0) + offset);
    }
  }
  const time = longOf(BigInt(now));
  return Buffer.concat([
    Buffer.from([HEADER, ...MAGIC_AND_VERSION, SESSION]),
    ...[textOf("bygg"), time, time],
    ...[...classes].flatMap(([name, { checksum, length, set }]) => {
      const bits = Buffer.alloc(Math.ceil(length / 8));
      for (const probe of set) bits[probe >> 3] = (bits[probe >> 3] ?? 0) | (1 << (probe & 7));
      return [
        Buffer.from([CLASS]),
        longOf(BigInt(`0x${checksum}`)),
        textOf(name.replaceAll(".", "/")),
        varintOf(length),
        bits,
      ];
    }),
  ]);
}

function longOf(value: bigint): Buffer {
  const bytes = Buffer.alloc(8);
  bytes.writeBigUInt64BE(value);
  return bytes;
}

/** Java's DataOutput encodes each half of a surrogate pair by itself. */
function textOf(text: string): Buffer {
  const bytes = text.split("").flatMap((unit) => {
    const code = unit.charCodeAt(0);
    return code < 0x800
      ? [...Buffer.from(unit)]
      : [0xe0 | (code >> 12), 0x80 | ((code >> 6) & 0x3f), 0x80 | (code & 0x3f)];
  });
  return Buffer.from([bytes.length >> 8, bytes.length & 0xff, ...bytes]);
}

function varintOf(value: number): Buffer {
  return value < 0x80
    ? Buffer.from([value])
    : Buffer.concat([Buffer.from([0x80 | (value & 0x7f)]), varintOf(value >>> 7)]);
}

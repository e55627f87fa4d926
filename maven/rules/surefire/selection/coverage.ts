import { getOrMake } from "../../../../core/maps.ts";
import type { ClassUsage } from "./carried.ts";
import type { JvmUsage } from "./jvm-usage.ts";
import type { ClassIndex } from "./class-index.ts";
import type { ClassCoverage, MethodProbes } from "./class-result.ts";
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
    const [own, borrowed] = [new ProbeSet(), new ProbeSet()];
    const whole = new Map<string, Probes>();
    for (const [at, { kind, covered }] of log.segments.entries()) {
      const isOwn = usage.segments.includes(at) || kind === "shared";
      const isLent = !isOwn && usage.borrowed.segments.has(at);
      for (const [subject, list] of isOwn || isLent || kind === "joint" ? covered : []) {
        const [checksum, length, name] = splitSubject(subject);
        const probes = list.split(" ").map(Number);
        if (!this.isMovable(name)) {
          if (!isOwn && !(kind === "joint" && usage.classes.has(name))) continue;
          const { set } = getOrMake(whole, name, () => ({ checksum, length, set: new Set<number>() }));
          for (const probe of probes) set.add(probe);
          continue;
        }
        for (const probe of probes) {
          const [summary, offset] = this.ownersIn(name)[probe] as [MethodSummary, number];
          const method = graph.methods.get(`${name}.${summary.id}`);
          if (isOwn || (method && kind === "joint" && usage.own.has(method)))
            own.add(name, summary.name, offset);
          else if (method && isLent && usage.borrowed.methods.has(method))
            borrowed.add(name, summary.name, offset);
        }
      }
    }
    const methods = own.list();
    const coverage: ClassCoverage = {
      ...this.target,
      methods,
      whole: [...whole].map(([name, { checksum, length, set }]) => [name, checksum, length, [...set]]),
      borrowed: own.lacks(borrowed.list()),
    };
    return {
      coverage,
      covered: methods.flatMap(([name, some]) => some.map(([method]) => `${name}.${method}`)),
    };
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

/** Finds the classes that count on another to set a probe, when none of these does so any more. */
export function lackingCoverage<T extends { readonly coverage?: ClassCoverage }>(results: readonly T[]): T[] {
  if (results.every(({ coverage }) => !coverage?.borrowed.length)) return [];
  const all = new ProbeSet();
  for (const [name, some] of results.flatMap(({ coverage }) => coverage?.methods ?? []))
    for (const [method, offsets] of some) for (const offset of offsets) all.add(name, method, offset);
  return results.filter(({ coverage }) => all.lacks(coverage?.borrowed ?? []).length > 0);
}

class ProbeSet {
  private readonly classes = new Map<string, Map<string, Set<number>>>();

  add(className: string, method: string, offset: number): void {
    getOrMake(
      getOrMake(this.classes, className, () => new Map()),
      method,
      () => new Set(),
    ).add(offset);
  }

  list(): MethodProbes {
    return [...this.classes].map(([name, some]) => [
      name,
      [...some].map(([method, set]) => [method, [...set]]),
    ]);
  }

  /** Returns those of some probes that are not in this set. */
  lacks(probes: MethodProbes): MethodProbes {
    const lacking = new ProbeSet();
    for (const [name, some] of probes)
      for (const [method, offsets] of some)
        for (const offset of offsets)
          if (!this.classes.get(name)?.get(method)?.has(offset)) lacking.add(name, method, offset);
    return lacking.list();
  }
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

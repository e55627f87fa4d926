import { release } from "node:os";
import { delimiter } from "node:path";
import type { HostReport } from "../../core/backend.ts";
import { sha256 } from "../../core/digest.ts";
import { StepError } from "../../core/failure.ts";
import { formatJdks, namesJdk, propertyOfJdk } from "../../core/jdks.ts";
import { sortedEntries } from "../../core/paths.ts";
import {
  formatProbe,
  mismatchOf,
  normalisePlatform,
  parseProbe,
  type Probe,
  probesIn,
  PROPERTY,
} from "../../core/platform.ts";
import type { StringMap } from "../../core/reapi/action.ts";
import { DEFAULT_PATH, type HostEnvironment } from "../../core/step.ts";
import type { Hasher } from "../../files/hasher.ts";
import { buildInfo } from "../../files/install.ts";
import { findProgram } from "../../files/programs.ts";
import { ifVisible } from "../../files/system.ts";
import { findJdk, type Jdk, otherJdksOf } from "../jvm/jdk.ts";
import type { JavaHost } from "../kinds.ts";
import type { Sandbox } from "../sandbox/sandbox.ts";
import { identifyImage, identifyTool, osRelease } from "./programs.ts";

interface HostOptions {
  readonly environment: HostEnvironment;
  readonly pool: string;
  /** The properties that the operator has declared for this machine. */
  readonly properties?: StringMap;
  readonly hasher: Hasher;
  readonly sandbox?: Sandbox;
}

/** A PATH's fingerprint is reused for this long. Taking it costs milliseconds, too much for each small action. */
const IMAGE_TRUSTED_MS = 1000;
/** The hash of the toolchain only sorts workers into groups, and decides no key. */
const TOOLCHAIN_TRUSTED_MS = 30_000;

/** Describes this machine's platform, JDK and programs, so that they can be compared with an action's key. */
export class Host {
  private readonly fixed: StringMap;
  private readonly images = new Map<string, { readonly identity: string; readonly at: number }>();
  private known: { readonly toolchain: string; readonly at: number } | undefined;

  constructor(private readonly options: HostOptions) {
    this.fixed = {
      ...options.properties,
      ...normalisePlatform({ os: process.platform, isa: process.arch }),
      [PROPERTY.pool]: options.pool,
      [PROPERTY.release]: osRelease(release()),
      [PROPERTY.node]: process.versions.node,
      [PROPERTY.jvmTools]: buildInfo().jvmTools,
      ...((options.sandbox?.options.allowsNetwork ?? true) && { [PROPERTY.network]: "true" }),
    };
  }

  /** The worker's own PATH. */
  get path(): string {
    return this.options.environment.PATH ?? DEFAULT_PATH;
  }

  /** Describes the machine afresh, without reusing any fingerprint of a PATH. */
  report(probes: readonly string[]): HostReport {
    this.images.clear();
    const report = this.describe(probes.map(parseProbe), true);
    // A worker with a full disk must still answer, or no build could be placed.
    ifVisible(() => this.options.hasher.save());
    return report;
  }

  /** A hash of this machine's properties and of the programs that its steps find. */
  toolchain(): string {
    if (!this.known || performance.now() - this.known.at > TOOLCHAIN_TRUSTED_MS) {
      const { properties, programs } = this.describe(
        [{ tool: "", path: `${this.path}${delimiter}${DEFAULT_PATH}` }],
        true,
      );
      const text = JSON.stringify([sortedEntries(Object.entries(properties)), Object.values(programs)]);
      this.known = { toolchain: sha256(text).slice(0, 16), at: performance.now() };
    }
    return this.known.toolchain;
  }

  /** Returns the first property in which this machine differs from an action's platform, if any. */
  mismatch(platform: StringMap, path: string): string | undefined {
    const probes = probesIn(platform, path);
    const hasJdk = PROPERTY.jdk in platform;
    if (mismatchOf(platform, path, this.describe(probes, hasJdk)) === undefined) return undefined;
    this.images.clear();
    return mismatchOf(platform, path, this.describe(probes, hasJdk));
  }

  /** Like `report`, but it reuses fingerprints from the last second and leaves out the JDK. */
  quickReport(probes: readonly string[]): HostReport {
    return this.describe(probes.map(parseProbe), false);
  }

  /** The JDK that an action's platform names. For a rerun, which may be on another machine, the usual one stands in. */
  jdksFor(platform: StringMap): Pick<JavaHost, "jdk" | "others"> {
    if (!(PROPERTY.jdk in platform)) return { jdk: undefined };
    const { environment } = this.options;
    const usual = findJdk(environment);
    const all = [usual, ...otherJdksOf(environment)];
    const named = (property: string): Jdk | undefined =>
      all.find((one) => one?.identity === platform[property]);
    const count = Object.keys(platform).filter(namesJdk).length - 1;
    const others = Array.from({ length: count }, (_, index) => named(propertyOfJdk(index)));
    if (others.includes(undefined))
      throw new StepError("this machine lacks the JDK of its toolchain; name its home in BYGG_JDK");
    return { jdk: named(PROPERTY.jdk) ?? usual, others: others as Jdk[] };
  }

  /** Finds a tool. If the target sets no PATH of its own, the worker's PATH is searched first. */
  locate({ tool, path }: Probe): string | undefined {
    const folders =
      path === DEFAULT_PATH ? `${this.options.environment.PATH ?? ""}${delimiter}${path}` : path;
    return findProgram(tool, folders, this.isSeen);
  }

  /** A program that is hidden from the sandbox counts as not installed. */
  private readonly isSeen = (path: string): boolean => this.options.sandbox?.view.shows(path) ?? true;

  private describe(probes: readonly Probe[], hasJdks: boolean): HostReport {
    const { environment } = this.options;
    const [jdk, others] = hasJdks ? [findJdk(environment), otherJdksOf(environment)] : [];
    return {
      properties: {
        ...this.fixed,
        ...(jdk && { [PROPERTY.jdk]: jdk.identity, [PROPERTY.jdkVersion]: jdk.version }),
        ...(others?.length && { [PROPERTY.otherJdks]: formatJdks(others) }),
      },
      programs: Object.fromEntries(probes.map((probe) => [formatProbe(probe), this.identify(probe)])),
    };
  }

  private identify(probe: Probe): string | null {
    if (probe.tool !== "") {
      const file = this.locate(probe);
      return file === undefined ? null : identifyTool(file, this.options.hasher);
    }
    const known = this.images.get(probe.path);
    if (known && performance.now() - known.at < IMAGE_TRUSTED_MS) return known.identity;
    const identity = identifyImage(
      probe.path.split(delimiter).filter(this.isSeen).join(delimiter),
      this.options.hasher,
    );
    this.images.set(probe.path, { identity, at: performance.now() });
    return identity;
  }
}

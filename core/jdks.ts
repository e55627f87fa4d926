import type { HostReport } from "./backend.ts";

/* A worker has one JDK that steps get unless they ask for another, and may offer more. */

export const JDK_PROPERTY = {
  jdk: "bygg.jdk",
  jdkVersion: "bygg.jdk-version",
  /** A host's further JDKs, as `VERSION=IDENTITY,…`. */
  otherJdks: "bygg.other-jdks",
} as const;

export interface OfferedJdk {
  /** It is valid semver: 1.8.0_392 is 8.0.392. */
  readonly version: string;
  /** It is the same for one build of a JDK wherever it is installed. */
  readonly identity: string;
}

/** A JDK of the user's. A pool that lacks it may use another of the same feature release, unless `isExact`. */
export interface WantedJdk extends OfferedJdk {
  readonly isExact?: boolean;
}

/** The property of an action's platform that identifies one of its step's `jdks`. */
export function propertyOfJdk(index: number): string {
  return `${JDK_PROPERTY.jdk}.${index}`;
}

export function namesJdk(property: string): boolean {
  return /^bygg\.jdk(\.\d+)?$/.test(property);
}

export function formatJdks(jdks: readonly OfferedJdk[]): string {
  return jdks.map(({ version, identity }) => `${version}=${identity}`).join();
}

/** The host's usual JDK comes first. */
export function jdksOf({ properties }: HostReport): OfferedJdk[] {
  const { [JDK_PROPERTY.jdk]: identity, [JDK_PROPERTY.jdkVersion]: version } = properties;
  const others = [...(properties[JDK_PROPERTY.otherJdks] ?? "").matchAll(/([^,=]+)=([^,]+)/g)];
  return [
    ...(identity === undefined || version === undefined ? [] : [{ version, identity }]),
    ...others.map(([, version = "", identity = ""]) => ({ version, identity })),
  ];
}

export function featureOf({ version }: OfferedJdk): number {
  return Number.parseInt(version);
}

export function jdkFor(wanted: WantedJdk, offered: readonly OfferedJdk[]): OfferedJdk | undefined {
  return (
    offered.find(({ identity }) => identity === wanted.identity) ??
    offered.find((one) => !wanted.isExact && featureOf(one) === featureOf(wanted))
  );
}

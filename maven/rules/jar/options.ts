import type { Patterns } from "../patterns.ts";

export type Attribute = readonly [name: string, value: string];

/** The options of the rule `jar`. The late texts may name properties that an earlier goal sets. */
export interface Packing extends Patterns {
  readonly classes: string;
  /** The folder of the jar. */
  readonly output: string;
  /** Late. */
  readonly finalName: string;
  /** The name is the model's, so a goal may have replaced it. */
  readonly followsModel: boolean;
  readonly classifier: string;
  readonly type: string;
  readonly skipsIfEmpty: boolean;
  /** Whether it is an error to replace a main jar that an earlier goal made. */
  readonly guardsMain: boolean;
  readonly compress: boolean;
  readonly descriptor?: Descriptor;
  readonly manifest: ManifestPlan;
  readonly timestamp?: Timestamp;
  readonly manner: Manner;
}

/** What goes in META-INF/maven. */
export interface Descriptor {
  readonly folder: string;
  readonly pom: string;
  readonly propertiesFile: string;
  readonly properties: string;
}

/** Every value is late. */
export interface ManifestPlan {
  /** In their order. */
  readonly standard: readonly Attribute[];
  /** They come after those, sorted, or replace them where they stand. */
  readonly entries: readonly Attribute[];
  readonly sections: readonly (readonly [name: string, attributes: readonly Attribute[]])[];
  /** Its attributes win over all others. */
  readonly file?: string;
  readonly detectsMultiRelease: boolean;
}

export interface Timestamp {
  /** Late. */
  readonly text?: string;
  /** The property that replaces the text, if a goal sets it. */
  readonly property?: string;
  /** For when neither gives a time. */
  readonly otherwise?: string;
}

/** How the archivers of the plugin's versions differ. */
export interface Manner {
  readonly manifestFirst: boolean;
  readonly roundsUp: boolean;
  readonly keepsModes: "always" | "untimed";
  readonly knowsModules: boolean;
}

/** For archives that are given no time. In January, a reader's time zone could push it before the format's epoch. */
export const FIXED_TIME = "1980-02-01T00:00:00Z";

/** What a zip file can hold without extra fields, in every time zone. */
const [EARLIEST, LATEST] = [Date.UTC(1980, 0, 1, 0, 0, 2), Date.UTC(2098, 0, 1)];
const ISO_TIME = /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(Z|[+-]\d\d:\d\d)$/;

/** In milliseconds. Undefined if the text switches the time off, and NaN if it is none that is followed here. */
export function parseOutputTime(text: string | undefined): number | undefined {
  if (text === undefined || /^\D?$/.test(text)) return undefined;
  const time = /^\d+$/.test(text) ? Number(text) * 1000 : ISO_TIME.test(text) ? Date.parse(text) : NaN;
  return time >= EARLIEST && time < LATEST ? time : NaN;
}

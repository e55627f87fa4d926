import type { Offer } from "../../core/offer/offer.ts";
import type { Json } from "../../core/step.ts";
import { type ReadLog, valuesIn } from "../../workers/observe/read-log.ts";
import { type BuiltArtifact, type State, withProperties } from "../job/job.ts";
import { PART, textOfValue, VALUE } from "../job/values.ts";
import { LOCAL_REPOSITORY, mapTexts } from "../job/virtual.ts";
import { PlanMismatch } from "./plan-mismatch.ts";

const MOST_NESTING = 10;

/** Reads what earlier goals have done to a module. Each lookup is recorded as a read, and its answer has real paths. */
export class ModuleState {
  constructor(
    private readonly reads: ReadLog,
    private readonly module: string,
    private readonly real: (text: string) => string,
  ) {}

  /** Finds a property as a goal's parameter would: a user or system property first, then one that a goal has set. */
  readonly property = (name: string): string | undefined => {
    const text = textOfValue(this.reads.value(VALUE.property(name)));
    return text === undefined ? this.modelProperty(name) : this.real(text);
  };

  /** The same, with the expressions in its value evaluated. It gives up on one that only Maven may know. */
  readonly evaluated = (name: string, depth = 0): string | undefined => {
    const text = this.property(name);
    return (
      text &&
      withProperties(text, (inner) => {
        if (inner === "settings.localRepository") return this.real(LOCAL_REPOSITORY);
        const value = depth < MOST_NESTING ? this.evaluated(inner, depth + 1) : undefined;
        if (value !== undefined || inner.startsWith("surefire.")) return value;
        throw new PlanMismatch(`an earlier goal has put \${${inner}} into the property ${name}`);
      })
    );
  };

  modelProperty(name: string): string | undefined {
    this.reads.valuesAmong(VALUE.state(this.module, PART.property("")), [name]);
    const text = textOfValue(this.reads.offer.values.get(VALUE.state(this.module, PART.property(name))));
    return text && this.real(text);
  }

  artifact(key: string): BuiltArtifact | undefined {
    return this.value(PART.artifact(key)) as BuiltArtifact | undefined;
  }

  part<Name extends Exclude<keyof State, "properties" | "artifacts">>(name: Name): State[Name] {
    return this.value(name) as State[Name];
  }

  private value(part: string): unknown {
    return mapTexts(this.reads.value(VALUE.state(this.module, part)), this.real);
  }
}

type Texts = [name: string, text: string][];

/** Returns an offer's properties by their source. No read is recorded, because the JVM's lookups are observed. */
export function propertiesIn(offer: Offer): { user: Texts; system: Texts; later: Texts } {
  const given = valuesIn(offer, VALUE.property(""));
  const texts = (all: [string, Json][]): Texts =>
    all.map(([name, value]) => [name, textOfValue(value) ?? ""]);
  return {
    user: texts(given.filter(([, value]) => typeof value === "string")),
    system: texts(given.filter(([, value]) => typeof value !== "string")),
    later: texts(valuesIn(offer, VALUE.systemProperty(""))),
  };
}

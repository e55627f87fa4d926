import { ModelError } from "../errors.ts";

const MAX_LENGTH = 1 << 20;
const MAX_TOTAL_LENGTH = 32 << 20;
const MAX_DEPTH = 200;

export type Lookup = (name: string) => string | undefined;

/** Fills in `${name}` from the first source that knows the name. What none knows stays as it is. */
export class Expander {
  private readonly answers = new Map<string, string | undefined>();
  private readonly trail: string[] = [];
  private total = 0;

  constructor(
    private readonly sources: readonly Lookup[],
    private readonly finish: (name: string, value: string) => string = (_, value) => value,
  ) {}

  /** `at` is where the text stands, for errors. */
  expand(text: string, at: string | undefined): string {
    let result = "";
    let done = 0;
    for (let start; (start = text.indexOf("${", done)) >= 0;) {
      const end = text.indexOf("}", start);
      if (end < 0) break;
      const value = this.valueOf(text.slice(start + 2, end).replace(/^\./, ""), at);
      const expression = text.slice(start, end + 1);
      result += text.slice(done, start) + (value ?? expression);
      done = end + 1;
      if (result.length > MAX_LENGTH)
        throw new ModelError(at, `${expression} expands to more than ${MAX_LENGTH} characters`);
      this.total += value?.length ?? 0;
      if (this.total > MAX_TOTAL_LENGTH)
        throw new ModelError(at, `properties expand to more than ${MAX_TOTAL_LENGTH} characters in all`);
    }
    return done === 0 ? text : result + text.slice(done);
  }

  private valueOf(name: string, at: string | undefined): string | undefined {
    if (this.answers.has(name)) return this.answers.get(name);
    const cycle = (): ModelError => {
      const names = [...this.trail, name].slice([...this.trail, name].indexOf(name));
      const shown = (names.length > 1 ? names : [name, name]).map((other) => `\${${other}}`);
      return new ModelError(at, `properties form a cycle: ${shown.join(" → ")}; give one a value of its own`);
    };
    if (this.trail.includes(name)) throw cycle();
    if (this.trail.length === MAX_DEPTH)
      throw new ModelError(at, `properties nest more than ${MAX_DEPTH} deep`);

    // A definition that refers to itself is skipped, so that a later source can give the value.
    let refersToItself = false;
    let written: string | undefined;
    for (const source of this.sources) {
      written = source(name);
      if (written?.includes(`\${${name}}`)) [refersToItself, written] = [true, undefined];
      if (written !== undefined) break;
    }
    if (written === undefined && refersToItself) throw cycle();
    this.trail.push(name);
    const value = written === undefined ? undefined : this.finish(name, this.expand(written, at));
    this.trail.pop();
    this.answers.set(name, value);
    return value;
  }
}

/** Expands every text in a part of a model. What does not change is shared, not copied. */
export function expandAll<T>(value: T, expander: Expander, at?: string, isProperties = false): T {
  if (typeof value === "string") return expander.expand(value, at) as T;
  if (typeof value !== "object" || value === null) return value;
  const object = value as Record<string, unknown>;
  const here = !isProperties && typeof object.at === "string" ? object.at : at;
  let copy: Record<string, unknown> | undefined;
  for (const key of Object.keys(object)) {
    if (!isProperties && (key === "at" || key === "activation")) continue;
    const holdsProperties = !isProperties && (key === "properties" || key === "attributes");
    const expanded = expandAll(object[key], expander, here, holdsProperties);
    if (expanded === object[key]) continue;
    copy ??= (Array.isArray(value) ? [...(value as unknown[])] : { ...object }) as Record<string, unknown>;
    copy[key] = expanded;
  }
  return (copy ?? value) as T;
}

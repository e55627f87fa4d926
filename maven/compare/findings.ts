import type { RuleName } from "./ignored.ts";

export interface Difference {
  readonly module: string;
  /** `missing` and `extra` are said of bygg's side. */
  readonly kind: "missing" | "extra" | "content" | "traits" | "test";
  /** From the project's root, with `!/` after each archive. For a test, its reports' folder and its name. */
  readonly path: string;
  readonly details: readonly Detail[];
}

/** What each side has at one place. A side that has nothing there is absent. */
export interface Detail {
  readonly at?: string;
  readonly maven?: string;
  readonly bygg?: string;
}

export class Findings {
  readonly differences: Difference[] = [];
  readonly ignored = new Map<RuleName, number>();
  readonly compared = { modules: 0, archives: 0, files: 0, tests: 0 };

  ignore(rule: RuleName): void {
    this.ignored.set(rule, (this.ignored.get(rule) ?? 0) + 1);
  }
}

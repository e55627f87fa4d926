import type { TargetFinished } from "../../core/builds.ts";
import type { LiveText } from "../../core/live-log.ts";
import { getOrMake } from "../../core/maps.ts";
import { noteLine, type Output, stderr } from "./output.ts";
import { printable } from "./text.ts";

/** Prints what steps show while they run, and remembers it so that their logs need not repeat it. */
export class LiveTexts {
  /** The failures and notices of each target's present run. */
  private readonly shown = new Map<string, Map<string, LiveText["kind"]>>();
  /** The target whose output the last printed line was. */
  private printing: string | undefined;

  constructor(
    private readonly output: Output,
    private readonly print: (output: Output, text: string) => void,
  ) {}

  show(target: string, { kind, text }: LiveText): void {
    const name = printable(target);
    if (kind === "output") {
      const { dim, isColorSupported } = this.output.colors;
      const head = this.printing === target ? "" : `${dim(`output of ${name}:`)}\n`;
      this.print(this.output, `${head}${printable(text.replace(/\r?\n$/, ""), isColorSupported)}\n`);
      this.printing = target;
      return;
    }
    const shown = getOrMake(this.shown, target, () => new Map<string, LiveText["kind"]>());
    // A worker may try a step several times within one run.
    if (kind === "failure" && shown.has(text)) return;
    shown.set(text, kind);
    const { red, yellow, isColorSupported } = stderr.colors;
    const paint = kind === "failure" ? red : yellow;
    this.print(stderr, `${paint(`${name}:`)} ${printable(text, isColorSupported)}\n`);
  }

  /** To be called when anything else is printed, so that the next output gets its heading again. */
  interrupt(): void {
    this.printing = undefined;
  }

  /** A step runs again if it started too early, lost its worker, or must move to this machine. */
  started(target: string): void {
    this.retract(target, "it runs again");
    this.shown.delete(target);
  }

  /** Returns the step's log, with only the first line of each text that has been shown. */
  finished({ target, status, report }: TargetFinished, log: string): string {
    const hasPassed = (status === "ran" || status === "cached") && !report?.tests?.failed;
    if (hasPassed && !report?.classes?.flaky.length) this.retract(target, "it has passed since");
    if (status === "skipped") this.retract(target, "the build has ended without that step");
    let rest = `\n${log}\n`;
    for (const text of this.shown.get(target)?.keys() ?? [])
      rest = rest.replaceAll(`\n${text}\n`, () => `\n${text.split("\n", 1)[0]} (see above)\n`);
    this.shown.delete(target);
    return rest.slice(1, -1).replace(/(?<= \(see above\)\n)\n(?=.* \(see above\)$)/gm, "");
  }

  private retract(target: string, why: string): void {
    if ([...(this.shown.get(target)?.values() ?? [])].includes("failure"))
      this.print(stderr, noteLine(`the failures of ${target} above do not count, as ${why}`));
  }
}

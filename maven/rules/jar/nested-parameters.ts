import { VIRTUAL_BASE } from "../../job/virtual.ts";
import { Declined, namesUsedIn } from "../../lifecycle/expressions.ts";
import { childOf, type Element, isTrue } from "../../xml/element.ts";
import type { GoalExecution } from "../planning.ts";
import { requireKnowable } from "../resources/filter-values.ts";

/** A parameter that is an object, such as `<archive>`. One that holds anything but the known names is declined. */
export class NestedParameters {
  constructor(
    private readonly execution: GoalExecution,
    private readonly element: Element | undefined,
    known: readonly string[],
  ) {
    const names = element?.children.map(({ name }) => name) ?? [];
    const odd = names.find((name, i) => !known.includes(name) || names.indexOf(name) !== i);
    if (odd !== undefined) throw new Declined(`it sets <${odd}> in <${element?.name}>`);
  }

  child(name: string): Element | undefined {
    return childOf(this.element, name);
  }

  text(name: string): string | undefined {
    const written = this.child(name)?.text;
    return written ? this.execution.parameters.value(written) : undefined;
  }

  flag(name: string, otherwise = false): boolean {
    return isTrue(this.text(name), otherwise);
  }

  deferred(name: string): string | undefined {
    return deferredText(this.execution, this.child(name)?.text);
  }
}

/** A text that is written into a file. What an earlier goal may set stays as `${name}`. */
export function deferredText(
  { plan, parameters }: GoalExecution,
  written: string | undefined,
): string | undefined {
  if (!written) return undefined;
  const value = parameters.deferredValue(written);
  for (const name of namesUsedIn(value ?? written)) requireKnowable(name);
  // A worker would put in the path of its own copy, which differs from run to run.
  return value?.includes(`${VIRTUAL_BASE}/`) ? plan.context.session.standIns.reveal(value) : value;
}

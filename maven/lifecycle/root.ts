import { posix } from "node:path";
import { unlessThrown, UsageError } from "../../core/errors.ts";
import { splitGlob } from "../../core/filter.ts";
import { isWithin } from "../../core/paths.ts";
import { projectPath, VIRTUAL, VIRTUAL_BASE, virtualPath } from "../job/virtual.ts";
import { ModelError } from "../model/model-error.ts";
import type { ModulePlan } from "./module-plan.ts";

/** The project names something outside the root, so planning must start again from the folder above it. */
export class RootTooNarrow extends UsageError {
  constructor() {
    super('a Java project names files outside the root; widen "root"');
  }
}

/**
 * Notes a path that the model names. If it leads out of the root to something that exists, the root is too narrow.
 */
export function requireInRoot(plan: ModulePlan, virtual: string): void {
  const path = projectPath(virtual);
  if (path !== undefined) return plan.noteRead(path);
  const isStandIn = Object.values(VIRTUAL).some((other) => isWithin(virtual, other));
  if (isStandIn || !isWithin(virtual, VIRTUAL_BASE) || virtual === VIRTUAL_BASE) return;
  const real = posix.join(plan.context.root, posix.relative(VIRTUAL.root, virtual));
  if (unlessThrown(Error, () => plan.context.session.reader.kindAt(real) !== "absent"))
    throw new RootTooNarrow();
}

/**
 * The paths from the root that `bygg.inputs` names: from the top folder, or from the module's if they start with a dot.
 * They are in the offer whatever git says of them.
 */
export function declaredInputsOf(plan: ModulePlan): string[] {
  return plan.setting("inputs").map((written) => {
    const { base } = splitGlob(written);
    const from = /^\.\.?(\/|$)/.test(written) ? plan.dir : plan.context.top;
    const virtual = base.startsWith("/") ? posix.normalize(base) : posix.resolve(virtualPath(from), base);
    requireInRoot(plan, virtual);
    const path = projectPath(virtual);
    if (path !== undefined) return path;
    throw new ModelError(
      plan.module.model.at,
      `the property bygg.inputs names "${written}", which is not in the project`,
    );
  });
}

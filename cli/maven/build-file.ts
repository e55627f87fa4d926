import { readDependencies } from "../../buildfile/plan.ts";
import type { Dependencies } from "../../maven/dependencies.ts";
import type { Surroundings } from "../../maven/invocation.ts";
import type { LockUse } from "../../maven/session.ts";
import { Checkout } from "../../client/checkout.ts";

export async function dependenciesOfBuildFile(
  file: string,
  home: string,
  surroundings: Surroundings,
  use: LockUse,
): Promise<Dependencies> {
  const { hasher, dir } = new Checkout(home, file);
  return readDependencies(file, { hasher, stateDir: dir }, surroundings, use).finally(() => hasher.save());
}

import { spawnSync } from "node:child_process";
import { isBuildFile } from "../../buildfile/read/find.ts";
import { openHome } from "../../client/environment.ts";
import { UNRECORDED } from "../../files/input-recorder.ts";
import { PHASES } from "../../maven/lifecycle/phases.ts";
import type { ProjectFlags } from "../project-file.ts";

/**
 * Planning a Maven project could take minutes, so the steps offered for one are those that have run in this checkout.
 */
export async function targetsAt(
  place: ProjectFlags,
  inMaven: "phases" | "steps",
): Promise<readonly string[]> {
  const { checkoutOf, projectFileOf } = await import("../project-file.ts");
  const file = projectFileOf(UNRECORDED, place);
  if (!isBuildFile(file) && inMaven === "phases") return ["clean", ...PHASES];
  const checkout = checkoutOf(UNRECORDED, openHome(), file);
  if (!isBuildFile(file)) return [...checkout.read("costs").keys()];
  const { readTargetNames } = await import("../../buildfile/plan.ts");
  return readTargetNames(UNRECORDED, file, { hasher: checkout.hasher, stateDir: checkout.dir });
}

export function revisionsAt({ directory }: ProjectFlags): string[] {
  const question = "for-each-ref --format=%(refname:short) refs/heads refs/remotes refs/tags".split(" ");
  const { status, stdout } = spawnSync("git", question, { cwd: directory, encoding: "utf8" });
  return status === 0 ? ["HEAD", ...stdout.split("\n").filter(Boolean)] : [];
}

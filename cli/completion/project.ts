import { spawnSync } from "node:child_process";
import { isBuildFile } from "../../buildfile/read/find.ts";
import { PHASES } from "../../maven/lifecycle/phases.ts";
import { openHome } from "../environment.ts";

export interface Place {
  readonly directory: string;
  readonly file: string | undefined;
}

/** A Maven project is not planned for this, which could take minutes: its steps are those that have run here. */
export async function targetsAt(place: Place, inMaven: "phases" | "steps"): Promise<readonly string[]> {
  const { checkoutOf, projectFileOf } = await import("../../client/project-file.ts");
  const file = projectFileOf(place);
  if (!isBuildFile(file) && inMaven === "phases") return ["clean", ...PHASES];
  const checkout = checkoutOf(openHome(), file);
  if (!isBuildFile(file)) return [...checkout.read("costs").keys()];
  const { readTargetNames } = await import("../../buildfile/plan.ts");
  return readTargetNames(file, { hasher: checkout.hasher, stateDir: checkout.dir });
}

export function revisionsAt({ directory }: Place): string[] {
  const question = "for-each-ref --format=%(refname:short) refs/heads refs/remotes refs/tags".split(" ");
  const { status, stdout } = spawnSync("git", question, { cwd: directory, encoding: "utf8" });
  return status === 0 ? ["HEAD", ...stdout.split("\n").filter(Boolean)] : [];
}

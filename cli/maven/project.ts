import { dirname } from "node:path";
import { isBuildFile } from "../../buildfile/read/find.ts";
import { UNRECORDED } from "../../files/input-recorder.ts";
import { mavenContext } from "../../maven/command-line/context.ts";
import type { MavenFlags } from "../../maven/command-line/flags.ts";
import { type OpenedReactor, withReactor } from "../../maven/command-line/reactor.ts";
import type { Dependencies } from "../../maven/dependencies.ts";
import type { LockUse } from "../../maven/session.ts";
import type { ClientOptions } from "../options.ts";
import { locateProject } from "../project-file.ts";
import { reserveStdout } from "../terminal/output.ts";
import { MAVEN_HOST } from "./host.ts";

/** A project with a build file has no modules. */
export type OpenedProject = Dependencies & Partial<OpenedReactor>;

/** Reads the Maven dependencies of the command's project, be it a POM or a build file, and does the work. */
export async function withProject<T>(
  options: ClientOptions & MavenFlags & { readonly marks?: boolean },
  work: (project: OpenedProject) => Promise<T>,
  use: LockUse = "obey",
): Promise<T> {
  reserveStdout();
  const { file, checkout } = locateProject(UNRECORDED, options);
  const command = { ...options, host: MAVEN_HOST };
  if (!isBuildFile(file)) return withReactor({ ...command, pom: file }, work, use);
  const { hasher, dir: stateDir } = checkout;
  const { mavenEnv, downloads } = await mavenContext(command, dirname(file));
  try {
    const { readDependencies } = await import("../../buildfile/plan.ts");
    const project = await readDependencies(file, { hasher, stateDir }, mavenEnv, use).finally(() =>
      hasher.save(),
    );
    const result = await work(project);
    await project.session.close();
    return result;
  } finally {
    downloads.finish();
  }
}

import type * as z from "zod/mini";
import { StepError } from "../../core/failure.ts";
import { check, describeProblem } from "../../core/schema.ts";
import { OPTIONS_FILE, PROJECT_DIR } from "../../core/step.ts";
import { type DirectoryNode, EMPTY_DIRECTORY, nodeAt } from "../../core/tree.ts";
import { requireJava, type StepKind, type StepRun } from "../../workers/kinds.ts";
import { readStepFile } from "../../workers/step/action.ts";
import { type Job, JOB_VERSION, jobSchema } from "../job/job.ts";
import { VALUE, valuesNamedIn } from "../job/values.ts";
import { librariesIn } from "../job/virtual.ts";
import type { Fetcher } from "../rules/delegate/options.ts";
import { jobTypeOf } from "../rules/registry.ts";
import type { MavenStep } from "./job-context.ts";
import { runMavenStep } from "./step.ts";

/** Opens the way to Maven's repositories, for one step of a tenant. */
export type OpenFetcher = (tenant: string) => Promise<Fetcher>;

/** The kind of step that runs the goals of a Maven build. */
export function mavenKind(openFetcher?: OpenFetcher): StepKind {
  return {
    staging: "own",
    keepsModes: true,
    declines: ({ arguments: [, version] }) =>
      Number(version) <= JOB_VERSION
        ? undefined
        : `the Maven job has version ${version}, and it knows them only up to ${JOB_VERSION}; upgrade its bygg`,
    // Each rule starts its own JVMs, and takes the debugger's port from `step.rerun`.
    debug: (command) => command,
    local: {
      // A local step is not observed, so it may have read any property.
      key(job, values) {
        const named = valuesNamedIn(JSON.stringify(job));
        const isRead = (name: string): boolean => name.startsWith(VALUE.property("")) || named.includes(name);
        return [job, Object.entries(values).filter(([name]) => isRead(name))];
      },
      // Earlier goals may have left the paths of libraries in their values.
      blobs: (job, manifest, values) =>
        [...parseJob(job).libraries, JSON.stringify([manifest, values[VALUE.reactor]])]
          .flatMap(librariesIn)
          .map(({ digest }) => digest),
    },
    async run(run) {
      const step = await mavenStepOf(run, parseJob, openFetcher);
      if (!run.reads)
        throw new StepError("a Maven step must be in a sequence; use the same version of bygg as the farm");
      const job = run.isAudit ? audited(step.job) : step.job;
      return { code: await runMavenStep({ ...step, job, reads: run.reads }) };
    },
  };
}

export async function mavenStepOf(
  run: StepRun,
  parse: (job: unknown) => Job,
  openFetcher: OpenFetcher | undefined,
): Promise<Omit<MavenStep, "reads">> {
  const { blobs, inputs, folders, tools, worker, project, rerun, log, live, signal } = run;
  const { options } = (await readStepFile(blobs, inputs, OPTIONS_FILE)) as { options: unknown };
  const [job, java] = [parse(options), requireJava(run)];
  const jdk = job.usesToolchain ? java.others?.[0] : java.jdk;
  if (!jdk)
    throw new StepError("the scheduler has given it no toolchain; use the same version of bygg as the farm");
  return {
    ...{ ...java, jdk, mavenJdk: java.jdk, job, blobs, tools, rerun, live, signal },
    inputs: (nodeAt(inputs, PROJECT_DIR) as DirectoryNode | undefined) ?? EMPTY_DIRECTORY,
    root: folders.root,
    stepDir: folders.stepDir,
    local: project === undefined ? undefined : { project, env: run.command.environment },
    host: worker,
    fetcher: worker && openFetcher && (() => openFetcher(worker.tenant)),
    log: log.append,
    clearLog: log.clear,
  };
}

function audited(job: Job): Job {
  return { ...job, options: jobTypeOf(job)?.audited?.(job.options) ?? job.options };
}

function parseJob(data: unknown): Job {
  const job = parsed(jobSchema, data, "job") as Job;
  const schema = jobTypeOf(job)?.schema;
  if (schema) parsed(schema, job.options, `${job.rule} job's options`);
  return job;
}

/** Returns the data itself, as a copy would lose the order of names, which plugins can see. */
function parsed(schema: z.ZodMiniType, data: unknown, what: string): unknown {
  const checked = check(schema, data);
  if ("value" in checked) return data;
  throw new StepError(
    `its Maven ${what} cannot be read: ${describeProblem(checked.problem)}; use the same version of bygg as the farm`,
  );
}

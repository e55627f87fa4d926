import type { Read } from "../../../../core/offer/messages.ts";
import { VALUE } from "../../../job/values.ts";
import type { JobContext } from "../../../step/job-context.ts";
import { ModuleState } from "../../../step/module-state.ts";
import { withValuesOf } from "../../../step/places.ts";
import type { TestOptions } from "../options.ts";
import { jvmArguments, jvmEnvironment, runnerSettingsOf } from "../running/command.ts";
import type { ClassIndex } from "./class-index.ts";

export interface CommonReads {
  readonly reads: readonly Read[];
  /** A private step has made some of the project's classes. */
  readonly isPrivate: boolean;
}

/** Finds what the worker reads to start a JVM, which every class in it rests on. The step reads more, but only for itself. */
export function commonReadsOf(run: JobContext<TestOptions>, { entries }: ClassIndex): CommonReads {
  const { job, reads } = run.step;
  const [log, classes] = [reads.forPiece(undefined), reads.forPiece(undefined)];
  const real = (text: string): string => withValuesOf(log, text);
  const recording = { ...run, state: new ModuleState(log, job.module, real) };
  real(JSON.stringify(job.options));
  jvmArguments(recording);
  jvmEnvironment(recording, {});
  runnerSettingsOf(recording);
  // The JVM sees the project at its real path.
  const place = `value ${VALUE.place}`;
  if (reads.all.includes(place)) log.add(place);
  for (const { path } of entries) classes.add(`tree ${path}`);
  return { reads: log.all, isPrivate: classes.isPrivate };
}

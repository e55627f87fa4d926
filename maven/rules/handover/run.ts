import { writeAtomically } from "../../../files/system.ts";
import { valuesIn } from "../../../workers/observe/read-log.ts";
import { stateOf } from "../../job/job.ts";
import { VALUE } from "../../job/values.ts";
import { librariesIn, mapTexts } from "../../job/virtual.ts";
import type { JobRunner } from "../../step/job-context.ts";
import { propertiesIn } from "../../step/module-state.ts";
import type { HandoverOptions } from "./options.ts";
import { handoverFileIn } from "./place.ts";

/** maven/real/java/extension/Handover.java reads the file. */
export const writeHandover: JobRunner<HandoverOptions> = async ({ step, options, places, select }) => {
  await select(() => {});
  const { offer } = step.reads;
  const { user, later } = propertiesIn(offer);
  const states = Object.keys(options.done).map(
    (id) => [id, stateOf(valuesIn(offer, VALUE.state(id, "")))] as const,
  );
  const left = {
    states: Object.fromEntries(states),
    userProperties: Object.fromEntries(user.filter(([name]) => name !== "maven.repo.local")),
    systemProperties: Object.fromEntries(later),
  };
  await step.libraries.provide(step.blobs, librariesIn(JSON.stringify(left)));
  writeAtomically(
    handoverFileIn(options.folder),
    JSON.stringify({ ...options, ...mapTexts(left, places.real) }),
  );
  return { code: 0 };
};

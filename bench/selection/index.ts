import type { Suite } from "../support/suite.ts";
import { history } from "./history.ts";
import { method } from "./method.ts";

/** What selecting tests saves in a real project. */
export const measure: Suite = async (bench) => {
  const { project } = bench;
  if (project === undefined) return console.log("\nThe suite selection needs --project, with tests.");
  if (bench.wants("method")) await method(bench, project);
  if (bench.wants("history")) await history(bench, project);
};

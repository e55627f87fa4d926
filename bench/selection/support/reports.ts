import * as fs from "node:fs";
import { basename, join, relative } from "node:path";
import { groupBy } from "../../../core/maps.ts";
import { moduleFolders } from "../../maven/contestant.ts";
import { filesIn } from "../../maven/edit.ts";

/** What the XML reports say of a top-level test class, with its nested classes. */
export interface ClassReport {
  /** The class's name, after its module's folder if that is not the root. */
  readonly id: string;
  readonly module: string;
  readonly name: string;
  readonly ms: number;
  readonly hasFailed: boolean;
}

export const topLevelOf = (name: string): string => name.replace(/\$.*/, "");

export function reportFolders(module: string): string[] {
  return ["surefire-reports", "failsafe-reports"].map((name) => join(module, "target", name));
}

export function readReports(project: string): ClassReport[] {
  return moduleFolders(project).flatMap((folder) => {
    const module = relative(project, folder);
    const files = reportFolders(folder)
      .flatMap(filesIn)
      .filter((file) => /-reports\/TEST-[^/]*\.xml$/.test(file));
    return [...groupBy(files.map(readReport), ({ name }) => topLevelOf(name))].map(([name, reports]) => {
      const msOf = (isOuter: boolean): number =>
        reports.reduce((sum, one) => sum + ((one.name === name) === isOuter ? one.ms : 0), 0);
      // Whether a class's time includes that of its nested classes depends on the version of Surefire.
      const ms = Math.max(msOf(true), msOf(false));
      const hasFailed = reports.some((one) => one.hasFailed);
      return { id: module ? `${module}:${name}` : name, module, name, ms, hasFailed };
    });
  });
}

function readReport(file: string): Pick<ClassReport, "name" | "ms" | "hasFailed"> {
  const xml = fs.readFileSync(file, "utf8").replace(/<!\[CDATA\[.*?\]\]>/gs, "");
  const [, seconds = "0"] = /<testsuite [^>]*?\btime="([^"]*)"/.exec(xml) ?? [];
  return {
    name: basename(file, ".xml").slice("TEST-".length),
    ms: 1000 * Number(seconds.replaceAll(",", "")),
    hasFailed: /<(failure|error)[\s/>]/.test(xml),
  };
}

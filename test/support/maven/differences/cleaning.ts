import { expect } from "vitest";
import { childPom, lonePom, parentPom, plugin, plugins } from "../builds.ts";
import { ant, type Difference } from "./parts.ts";

const STALE = { directory: "src/main/resources", includes: { include: "**/*.stale" } };

/** What the clean phases do, and when. */
export const CLEANING: Difference[] = [
  {
    name: "what the clean plugin's filesets name is not packed",
    files: {
      "pom.xml": lonePom(
        "swept",
        {},
        plugins(plugin("clean:3.2.0", { configuration: { filesets: { fileset: STALE } } })),
      ),
      "src/main/resources/deep/a.stale": "stale",
      "src/main/resources/deep/a.fresh": "fresh",
    },
    async check(project) {
      await project.passes("package");
      expect(await project.packed("target/swept-1.jar", "deep/a.fresh")).toBe("fresh");
      expect(await project.packed("target/swept-1.jar", "deep/a.stale")).toBeUndefined();
    },
  },
  {
    name: "a module's build folder is emptied at its turn, of what an earlier module put there",
    files: {
      "pom.xml": parentPom(["early", "late"]),
      "early/pom.xml": childPom(
        "early",
        plugins(ant("compile", { 'echo file="../late/target/classes/gift"': "given" })),
      ),
      "late/pom.xml": childPom("late"),
      "late/src/main/resources/own": "own",
    },
    async check(project) {
      for (const command of ["package", "clean package"]) {
        await project.passes(command);
        expect(await project.packed("late/target/late-1.jar", "own")).toBe("own");
        expect(await project.packed("late/target/late-1.jar", "gift")).toBeUndefined();
      }
    },
  },
  {
    name: "a goal before clean still finds the build folder",
    files: {
      "pom.xml": lonePom(
        "saved",
        {},
        plugins(ant("pre-clean", { 'copy file="target/run.log" tofile="last.log" failonerror="false"': "" })),
      ),
      "target/run.log": "it ran",
    },
    async check(project) {
      await project.passes("clean");
      expect([project.read("last.log"), project.read("target/run.log")]).toEqual(["it ran", undefined]);
    },
  },
];

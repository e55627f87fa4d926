import { plugin, running } from "../builds.ts";
import type { Checkout } from "../checkout.ts";
import type { Xml } from "../xml.ts";

/** A project on which a tool that guesses what a goal reads gives another result than Maven. */
export interface Difference {
  name: string;
  files: Record<string, string>;
  check(project: Checkout): Promise<void>;
}

export const EXEC = "org.codehaus.mojo:exec-maven-plugin:3.5.1";
export const JACOCO = "org.jacoco:jacoco-maven-plugin:0.8.12";
export const PROPERTIES = "org.codehaus.mojo:properties-maven-plugin:1.2.1";
export const SPOTLESS = "com.diffplug.spotless:spotless-maven-plugin:2.43.0";
export const CHECKSTYLE = "checkstyle:3.6.0";
export const ENFORCER = "enforcer:3.5.0";

export const NOT_INHERITED = { inherited: false };

/** A plugin with one execution of one goal. */
export function bound(
  coordinate: string,
  goal: string,
  phase: string,
  configuration: Xml,
  ...parts: Xml[]
): Xml {
  return plugin(coordinate, ...parts, running({ phase, goals: [goal], configuration }));
}

export const ant = (phase: string, ...tasks: Xml[]) => bound("antrun:3.1.0", "run", phase, { target: tasks });

/** Checkstyle's rules, which forbid one word. */
export function forbidding(word: string): Xml {
  const properties = {
    [`property name="format" value="${word}"`]: "",
    [`property name="message" value="Do not write ${word}"`]: "",
  };
  return { checkstyleRules: { 'module name="Checker"': { 'module name="RegexpSingleline"': properties } } };
}

export const ALL_METHODS_COVERED = {
  rules: { rule: { limits: { limit: { counter: "METHOD", value: "MISSEDCOUNT", maximum: 0 } } } },
};

/** The plugins of a module that checks the coverage of its dependencies, from all modules' data. */
export function mergedCoverageGate(): Xml[] {
  const merged = "${project.build.directory}/merged.exec";
  const fileSet = { directory: "${project.basedir}/..", includes: { include: "*/target/jacoco.exec" } };
  return [
    bound("dependency:3.8.1", "unpack-dependencies", "prepare-package", {
      includeGroupIds: "demo",
      outputDirectory: "${project.build.outputDirectory}",
    }),
    plugin(
      JACOCO,
      running(
        {
          id: "merge",
          phase: "verify",
          goals: ["merge"],
          configuration: { fileSets: { fileSet }, destFile: merged },
        },
        {
          id: "gate",
          phase: "verify",
          goals: ["check"],
          configuration: { dataFile: merged, ...ALL_METHODS_COVERED },
        },
      ),
    ),
  ];
}

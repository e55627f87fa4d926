export const CLEAN_PHASES: readonly string[] = ["pre-clean", "clean", "post-clean"];

export const SITE_PHASES: readonly string[] = ["pre-site", "site", "post-site", "site-deploy"];

export const PHASES = [
  ...["validate", "initialize", "generate-sources", "process-sources", "generate-resources"],
  ...["process-resources", "compile", "process-classes", "generate-test-sources", "process-test-sources"],
  ...["generate-test-resources", "process-test-resources", "test-compile", "process-test-classes", "test"],
  ...["prepare-package", "package", "pre-integration-test", "integration-test", "post-integration-test"],
  ...["verify", "install", "deploy"],
];

/** A phase's position in the default lifecycle. It is below zero for any other phase. */
export function stageOf(phase: string): number {
  return PHASES.indexOf(phase);
}

export const PHASE_INDEX = {
  compile: stageOf("compile"),
  testCompile: stageOf("test-compile"),
  test: stageOf("test"),
  preparePackage: stageOf("prepare-package"),
  package: stageOf("package"),
  install: stageOf("install"),
} as const;

/** Whether the farm builds it. Anything else on a command line is left to real Maven. */
export function isPhase(word: string): boolean {
  return PHASES.includes(word) || CLEAN_PHASES.includes(word);
}

/** The phases that these words run, in order. `build` is the default lifecycle, to which a template may have added. */
export function phasesFor(words: readonly string[], build: readonly string[] = PHASES): string[] {
  return [CLEAN_PHASES, build].flatMap((lifecycle) =>
    lifecycle.slice(0, Math.max(-1, ...words.map((word) => lifecycle.indexOf(word))) + 1),
  );
}

/** Whether a stage belongs to the clean lifecycle, whose phases come before all others. */
export function isCleanStage(stage: number): boolean {
  return stage < 0;
}

/** Maven 4's names for phases that had others. It also has `before:` and `after:` for each phase. */
const OLDER_NAMES: Readonly<Record<string, string>> = {
  "before:clean": "pre-clean",
  "after:clean": "post-clean",
  "before:all": "validate",
  "before:each": "validate",
  sources: "generate-sources",
  "after:sources": "process-sources",
  resources: "generate-resources",
  "after:resources": "process-resources",
  "after:compile": "process-classes",
  "test-sources": "generate-test-sources",
  "after:test-sources": "process-test-sources",
  "test-resources": "generate-test-resources",
  "after:test-resources": "process-test-resources",
  "after:test-compile": "process-test-classes",
  "before:package": "prepare-package",
  "before:integration-test": "pre-integration-test",
  "after:integration-test": "post-integration-test",
};

/** Turns the phases of goals that run in this order into some of `usual`, in the same order. */
export function usualPhasesOf(given: readonly string[], usual: readonly string[]): string[] {
  let at = 0;
  return given.map((written) => {
    const phase = written.replace(/\[.*/, "");
    const plain = phase.replace(/^(before|after):/, "");
    const name = OLDER_NAMES[phase] ?? OLDER_NAMES[plain] ?? plain;
    // Only the last phase's own `after:` and the like run beyond what was asked for.
    const isBeyond = isPhase(name) && !usual.includes(name);
    const last = isCleanStage(stageOf(name))
      ? usual.findLastIndex((one) => CLEAN_PHASES.includes(one))
      : usual.length - 1;
    at = Math.max(at, isBeyond ? last : usual.indexOf(name));
    return usual[at] ?? name;
  });
}

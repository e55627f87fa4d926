export const CLEAN_PHASES: readonly string[] = ["pre-clean", "clean", "post-clean"];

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

/** The phases that these words run, in order. */
export function phasesFor(words: readonly string[]): string[] {
  return [CLEAN_PHASES, PHASES].flatMap((lifecycle) =>
    lifecycle.slice(0, Math.max(-1, ...words.map((word) => lifecycle.indexOf(word))) + 1),
  );
}

/** Whether a stage belongs to the clean lifecycle, whose phases come before all others. */
export function isCleanStage(stage: number): boolean {
  return stage < 0;
}

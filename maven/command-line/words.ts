import { isPhase, SITE_PHASES } from "../lifecycle/phases.ts";

/** A goal, or a phase that only real Maven runs. */
export function isDirectGoal(word: string): boolean {
  return word.includes(":") || SITE_PHASES.includes(word);
}

export function isMavenWord(word: string): boolean {
  return isPhase(word) || isDirectGoal(word);
}

export function phasesToBuild(given: readonly string[], { clean }: { readonly clean?: boolean }): string[] {
  return [...(clean ? ["clean"] : []), ...(given.length > 0 ? given : ["package"])];
}

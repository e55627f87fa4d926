import { isPhase } from "../../maven/lifecycle/phases.ts";

const SITE_PHASES = ["pre-site", "site", "post-site", "site-deploy"];

/** A goal, or a phase that only real Maven runs. */
export function isDirect(word: string): boolean {
  return word.includes(":") || SITE_PHASES.includes(word);
}

export function isMavenWord(word: string): boolean {
  return isPhase(word) || isDirect(word);
}

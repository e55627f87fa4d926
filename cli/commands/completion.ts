import { setTimeout as delay } from "node:timers/promises";
import type { Command } from "commander";
import { type Candidate, completionsFor } from "../completion/candidates.ts";
import { quoteForBash, splitLine } from "../completion/line.ts";
import { SCRIPTS } from "../completion/scripts.ts";
import type { Shell } from "../options.ts";
import { stdout } from "../terminal/output.ts";

/** A build file may wait for anything, and the user's shell waits with it. */
const PATIENCE_MS = 5000;

export function completion(shell: Shell): void {
  stdout.write(SCRIPTS[shell]);
}

/**
 * Answers a completion script. `line` ends at the cursor, and `tail` is the part of it that bash will replace.
 * Whatever goes wrong, it prints nothing.
 */
export async function candidates(
  program: Command,
  [shell, line = "", tail = ""]: readonly string[],
): Promise<void> {
  // What a build file prints is no candidate.
  process.stdout.write = process.stderr.write = () => true;
  const { words, quote } = splitLine(line);
  const offer = await Promise.race([completionsFor(program, words.slice(1)), delay(PATIENCE_MS)]).catch(
    () => undefined,
  );
  if (offer === undefined) return;
  if (typeof offer === "string") return stdout.write(`${offer}\n`);

  // Bash starts a new word at ":" and "=", and keeps what comes before.
  const kept = splitLine(line.slice(0, line.length - tail.length)).words.at(-1) ?? "";
  const format = ({ word, about }: Candidate): string => {
    if (shell === "bash") return quoteForBash(word.slice(kept.length), quote);
    if (shell === "zsh") return word.replace(/[\\:]/g, "\\$&") + (about ? `:${about}` : "");
    return word + (about ? `\t${about}` : "");
  };
  const lines = new Map(offer.map((candidate) => [candidate.word, `${format(candidate)}\n`]));
  if (lines.size > 0) stdout.write(`words\n${[...lines.values()].join("")}`);
}

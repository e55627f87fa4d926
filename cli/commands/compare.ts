import { rmSync } from "node:fs";
import { openHome } from "../../client/environment.ts";
import { UsageError } from "../../core/errors.ts";
import { buildAndCompare, statusOf } from "../../maven/compare/compare.ts";
import { ProjectCopies } from "../../maven/compare/copies.ts";
import { layoutOf } from "../../maven/compare/layout.ts";
import { PHASE_INDEX, stageOf } from "../../maven/lifecycle/phases.ts";
import { EXIT } from "../exit.ts";
import { MAVEN_HOST } from "../maven/host.ts";
import type { BuildOptions } from "../options.ts";
import { pomOf } from "../project-file.ts";
import { onInterrupt } from "../signals.ts";
import { asJson, asText } from "../terminal/comparison.ts";
import { reserveStdout, stderr, stdout } from "../terminal/output.ts";

/** Builds a copy of the project with real Maven and another with bygg, and says how the results differ. */
export async function compare(
  words: readonly string[],
  options: BuildOptions & { readonly keep?: boolean },
): Promise<number> {
  reserveStdout();
  const publishing = words.find((word) => stageOf(word) >= PHASE_INDEX.install);
  if (publishing) throw new UsageError(`${publishing} would publish both copies' artifacts; compare verify`);
  const phases = words.length > 0 ? words : ["verify"];
  const home = openHome();
  const command = { ...options, pom: pomOf(options), host: MAVEN_HOST };
  const layout = await layoutOf(command, phases, home);

  const signal = onInterrupt();
  const copies = new ProjectCopies(command.host.reader, layout);
  let keep = options.keep ?? false;
  // A second Ctrl-C ends the process without unwinding.
  process.on("exit", () => keep || rmSync(copies.dir, { recursive: true, force: true, maxRetries: 3 }));
  try {
    const progress = (text: string): void => void (options.quiet || stderr.write(`${text}\n`));
    const comparison = await buildAndCompare({ phases, command, home, layout, copies, signal, progress });
    const isSame = statusOf(comparison) === "same";
    keep ||= !isSame;
    const kept = keep ? copies.dir : undefined;
    stdout.write(options.json ? asJson(comparison, kept) : asText(comparison, kept, stdout.colors));
    return isSame ? EXIT.ok : EXIT.failed;
  } catch (error) {
    if (keep) stderr.write(`kept: ${copies.dir}\n`);
    if (signal.aborted) return EXIT.interrupted;
    throw error;
  } finally {
    if (!keep) await copies.remove();
  }
}

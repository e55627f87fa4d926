import { hostname } from "node:os";
import { formatAge } from "../../core/durations.ts";
import { unlessThrown, UsageError } from "../../core/errors.ts";
import type { Cause, Explanation } from "../../core/insight/answers.ts";
import type { BuildState } from "../../core/insight/build-state.ts";
import { Explainer } from "../../services/insight/explain.ts";
import type { Replay } from "../../services/insight/replay.ts";
import { listed } from "../../services/insight/wording.ts";
import { openRecordedBuild, type PastOptions, stepsNamed } from "../insight/past.ts";
import {
  aboutClass,
  aboutClassesOf,
  classesNamed,
  classesOf,
  type ClassOutcome,
  noSuchClass,
} from "../insight/test-classes.ts";
import { printJson, stdout } from "../terminal/output.ts";
import { printable } from "../terminal/text.ts";

export async function explain(
  target: string | undefined,
  options: PastOptions & { readonly json?: boolean },
): Promise<void> {
  const { replay, stores, own, ownIds, hasLaterBuild } = await openRecordedBuild(options);
  const { buildState } = replay;
  const ran = [...buildState.finished.values()].filter(
    ({ status }) => status === "ran" || status === "failed",
  );
  const { names, classes } =
    target === undefined ? { names: ran.map((step) => step.target) } : subjectsNamed(replay, target);
  const explainer = await Explainer.open(replay, stores, own);
  const explanations: Explanation[] = [];
  for (const name of names) explanations.push(await explainer.explain(name));

  if (options.json) {
    const targets = explanations.map(({ target: name, causes, since }) => ({
      name,
      status: buildState.finished.get(name)?.status,
      causes,
      since,
    }));
    const all = classes ?? names.flatMap((name) => buildState.finished.get(name) ?? []).flatMap(classesOf);
    return printJson({
      id: buildState.id,
      isLast: !hasLaterBuild,
      targets,
      classes: all.length > 0 ? all : undefined,
    });
  }
  const { started = 0, counts } = buildState.summary() ?? {};
  const tally = `${counts?.ran} ran, ${counts?.cached} cached${counts?.failed ? `, ${counts.failed} failed` : ""}`;
  const which = hasLaterBuild
    ? "The last build ran nothing on the farm. An earlier one"
    : options.build
      ? "That build"
      : "The last build";
  const [first, second] = explanations;
  const lines =
    classes?.flatMap(aboutClass) ??
    (target !== undefined && first && !second
      ? aboutOne(first, buildState, ownIds)
      : byCause(explanations, buildState, ownIds));
  stdout.write(`${[stdout.colors.dim(`${which}, ${formatAge(started)}: ${tally}.`), ...lines].join("\n")}\n`);
}

/** A name is taken for a test class only if no step, group, module or output has it. */
function subjectsNamed(replay: Replay, name: string): { names: string[]; classes?: ClassOutcome[] } {
  const names = unlessThrown(UsageError, () => stepsNamed(replay, name));
  if (names) return { names };
  const classes = classesNamed(replay.buildState, name);
  if (classes.length > 0) return { names: [...new Set(classes.map(({ target }) => target))], classes };
  const message = noSuchClass(replay.buildState, name);
  if (message !== undefined) throw new UsageError(message);
  return { names: stepsNamed(replay, name) };
}

/** A cause that speaks of "it" needs its step's name. */
function sentenceOf({ target, text, kind }: Cause): string {
  return printable(kind === "file" || kind === "output" ? text : `${target}: ${text}`);
}

function sinceText({ since }: Explanation, own: ReadonlySet<string>): string {
  if (!since) return "";
  const { id, user, host, started } = since;
  const parts = [
    own.has(id) ? "compared with this checkout's build" : `compared with another checkout's build ${id}`,
    user && `by ${user}`,
    host && (user || host !== hostname()) && `on ${host}`,
    formatAge(started),
  ];
  return printable(parts.filter(Boolean).join(" "));
}

function aboutOne(explanation: Explanation, { finished }: BuildState, own: ReadonlySet<string>): string[] {
  const { bold, dim } = stdout.colors;
  const { target, causes, isCut } = explanation;
  const step = finished.get(target);
  const status = step?.status;
  const failed = [...finished.values()].flatMap((one) => (one.status === "failed" ? [one.target] : []));
  if (status === "cached") return [`${bold(printable(target))} did not run: its result was cached.`];
  if (step?.cancelled)
    return [`${bold(printable(target))} had started when the build was cancelled, so it has no result.`];
  if (status === "skipped")
    return [
      `${bold(printable(target))} did not run: ${failed.length > 0 ? `${printable(listed(failed))} failed` : "the build was stopped"}.`,
    ];
  return [
    `${bold(printable(target))} ran${status === "failed" ? ", and failed," : ""} because`,
    ...causes.flatMap((cause) =>
      cause.through.length > 1
        ? [`  ${sentenceOf(cause)}`, dim(`    ${printable(cause.through.join(" → "))}`)]
        : [`  ${printable(cause.text)}`],
    ),
    ...(isCut ? ["  and more"] : []),
    ...(explanation.since ? [dim(`(${sinceText(explanation, own)})`)] : []),
    ...(step ? aboutClassesOf(step) : []),
  ];
}

/** Each cause once, with the steps that it reached. */
function byCause(
  explanations: readonly Explanation[],
  { finished }: BuildState,
  own: ReadonlySet<string>,
): string[] {
  const { bold, dim } = stdout.colors;
  const groups = new Map<string, { cause: Cause; since: string; origins: Set<string>; targets: string[] }>();
  for (const explanation of explanations) {
    for (const cause of explanation.causes) {
      const group = groups.get(cause.text) ?? {
        cause,
        since: sinceText(explanation, own),
        origins: new Set(),
        targets: [],
      };
      groups.set(cause.text, group);
      group.origins.add(cause.target);
      if (group.targets.at(-1) !== explanation.target) group.targets.push(explanation.target);
    }
  }
  const lines = groups.size > 0 ? [""] : [];
  const all = [...groups.values()];
  for (const [i, { cause, since, origins, targets }] of all.entries()) {
    lines.push(bold(sentenceOf({ ...cause, target: listed([...origins]) })));
    if (targets.length > origins.size || cause.kind === "file" || cause.kind === "output")
      lines.push(`  so ${printable(listed(targets))} ran`);
    if (since && since !== all[i + 1]?.since) lines.push(dim(`  ${since}`));
  }
  const idle = explanations
    .filter(({ causes }) => causes.length === 0)
    .map(({ target }) => `${target} (${finished.get(target)?.status})`);
  if (idle.length > 0) lines.push("", `Did not run: ${printable(listed(idle))}`);
  return lines;
}

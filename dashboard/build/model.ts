import { useMemo, useRef } from "preact/hooks";
import type { TargetFinished, TargetOutline } from "../../core/builds.ts";
import { formatDuration } from "../../core/durations.ts";
import { type CriticalPath, criticalPath, withAddedTargets } from "../../core/insight/outline.ts";
import { shownStatusOf } from "../../core/report.ts";
import { wordFor } from "../parts/status.tsx";
import type { Snapshot } from "./feed.ts";

export type TargetStatus =
  TargetFinished["status"] | "cancelled" | "running" | "waiting" | "unreached" | "group";

interface TargetState {
  readonly status: TargetStatus;
  readonly ms: number;
  readonly worker?: string;
  readonly isCritical: boolean;
}

/** Everything that the views of a build need in order to draw it. */
export interface BuildModel extends Snapshot {
  readonly outline: readonly TargetOutline[];
  readonly byName: ReadonlyMap<string, TargetOutline>;
  readonly critical: CriticalPath;
  readonly stateOf: (name: string) => TargetState;
}

/** If `submitted` is undefined, as when the graph has been evicted, the targets are those that the events name. */
export function useBuildModel(
  snapshot: Snapshot,
  submitted: readonly TargetOutline[] | undefined,
): BuildModel {
  const { buildState, seen, now } = snapshot;
  const { finished, running, additions, restarts: round } = buildState;
  const { outline, byName } = useMemo(() => {
    const outline = submitted
      ? withAddedTargets(submitted, additions)
      : [...finished.keys(), ...running.keys()].map((name): TargetOutline => ({ name, needs: [] }));
    return { outline, byName: new Map(outline.map((target) => [target.name, target])) };
  }, [submitted ?? seen, buildState, round, additions.length]);

  return useMemo(() => {
    const critical = criticalPath(submitted ? outline : [], (name) => buildState.msOf(name, now));
    const onPath = new Set(critical.targets);
    const idle = buildState.done ? "unreached" : "waiting";
    const stateOf = (name: string): TargetState => {
      const [start, end] = [running.get(name), finished.get(name)];
      const ending = end && (end.cancelled ? "cancelled" : shownStatusOf(end));
      const status = ending ?? (start ? "running" : byName.get(name)?.isGroup ? "group" : idle);
      const worker = status === "cached" ? undefined : (end ?? start)?.worker;
      return { status, worker, ms: buildState.msOf(name, now), isCritical: onPath.has(name) };
    };
    return { ...snapshot, outline, byName, critical, stateOf };
  }, [snapshot, outline]);
}

/** Returns the parts of a target's caption, such as "ran", "1.2 s" and "w1". */
export function captionOf({ status, ms, worker }: TargetState): string[] {
  return [wordFor(status), ms > 0 && formatDuration(ms), worker].filter((fact) => typeof fact === "string");
}

export interface TargetFilter {
  readonly text: string;
  readonly status: TargetStatus | "critical" | "all";
}

/** Returns the matching targets. The array is the same until they change, so that they are not laid out again. */
export function useMatches(model: BuildModel, { text, status }: TargetFilter): readonly TargetOutline[] {
  const named = useMemo(() => {
    const words = text.toLowerCase().split(/\s+/);
    return model.outline.filter(({ name }) => words.every((word) => name.toLowerCase().includes(word)));
  }, [model.outline, text]);
  const last = useRef(named);
  return useMemo(() => {
    const matches = named.filter(({ name }) => {
      if (status === "all") return true;
      const state = model.stateOf(name);
      return status === "critical" ? state.isCritical : state.status === status;
    });
    const isSame =
      matches.length === last.current.length && matches.every((one, i) => one === last.current[i]);
    return isSame ? last.current : (last.current = matches);
  }, [model, named, status]);
}

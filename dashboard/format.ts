import { formatDuration } from "../core/durations.ts";
import { type BuildSummary, userOf } from "../core/insight/build-state.ts";

export const px = (length: number): string => `${Math.round(length * 100) / 100}px`;

export const clamp = (value: number, least: number, most: number): number =>
  Math.max(least, Math.min(most, value));

const NUMBER = new Intl.NumberFormat("en");

export const formatNumber = (n: number): string => NUMBER.format(n);

export const counted = (n: number, noun: string): string => `${formatNumber(n)} ${noun}${n === 1 ? "" : "s"}`;

export const capitalized = (text: string): string => text.charAt(0).toUpperCase() + text.slice(1);

export function formatMoment(at: number): string {
  return new Date(at).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });
}

/** Formats a time that may be absent or nothing. */
export const formatTime = (ms: number | undefined): string => (ms ? formatDuration(ms) : "–");

export function formatSize(bytes: number): string {
  const power = clamp(Math.floor(Math.log2(bytes) / 10), 0, 3);
  return `${(bytes / 1024 ** power).toFixed(power === 0 ? 0 : 1)} ${["B", "KiB", "MiB", "GiB"][power]}`;
}

/** Formats a rate as a percentage, which is never rounded up to 100% or down to 0%. */
export function formatRate(rate: number | undefined): string {
  if (rate === undefined) return "–";
  return `${rate === 0 || rate === 1 ? rate * 100 : clamp(Math.round(rate * 100), 1, 99)}%`;
}

export function stepsEnded({ counts }: BuildSummary): number {
  return counts.ran + counts.cached + counts.failed + counts.skipped;
}

export function formatOrigin(build: Pick<BuildSummary, "user" | "host" | "origin" | "isLocal">): string {
  const [user, { host, isLocal }] = [userOf(build), build];
  return [user && `by ${user}`, host && `${isLocal ? "run on" : "from"} ${host}`].filter(Boolean).join(" ");
}

import { messageOf } from "./errors.ts";

/** What `bygg doctor` has found of one thing. */
export interface Finding {
  /** What was looked at: `jdk`, `redis`, `bucket` and so on. */
  readonly name: string;
  readonly status: "ok" | "warning" | "failed";
  readonly message: string;
  /** What to do about it. Only one that is ok has none. */
  readonly fix?: string;
}

/** Our errors end with a semicolon and what to do. `usual` is the fix for any other. */
export function findingOf(name: string, error: unknown, usual: string): Finding {
  const text = messageOf(error);
  const [, message = text, fix = usual] = /^(.*); (.*)$/s.exec(text) ?? [];
  return { name, status: "failed", message, fix };
}

import { messageOf } from "./errors.ts";

/** The result of one check by `bygg doctor`. */
export interface Finding {
  /** What was checked: `jdk`, `redis`, `bucket` and so on. */
  readonly name: string;
  readonly status: "ok" | "warning" | "failed";
  readonly message: string;
  /** What the user should do. It is absent only if the status is `ok`. */
  readonly fix?: string;
}

/** Makes a finding from an error. bygg's messages end in a semicolon and a fix; other errors get the fix `usual`. */
export function findingOf(name: string, error: unknown, usual: string): Finding {
  const text = messageOf(error);
  const [, message = text, fix = usual] = /^(.*); (.*)$/s.exec(text) ?? [];
  return { name, status: "failed", message, fix };
}

import { readFileSync } from "node:fs";
import { messageOf, UsageError } from "../core/errors.ts";
import { decodeText } from "../core/text.ts";

/** `setting` is the flag or variable that named the file, for error messages. */
export function readPem(file: string, kind: "CERTIFICATE" | "PRIVATE KEY", setting: string): string {
  let text: string;
  try {
    text = decodeText(readFileSync(file));
  } catch (error) {
    throw new UsageError(`${setting} names ${file}, which cannot be read (${messageOf(error)})`);
  }
  if (new RegExp(`^-----BEGIN [A-Z ]*${kind}-----`, "m").test(text)) return text;
  throw new UsageError(`${file} holds no ${kind.toLowerCase()} in PEM; give ${setting} a file that does`);
}

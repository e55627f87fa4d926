import { createDecipheriv, createHash } from "node:crypto";
import type { InputRecorder } from "../../files/input-recorder.ts";
import { ModelError } from "../errors.ts";
import { textOf } from "../xml/element.ts";
import { parseXml } from "../xml/parse.ts";

/** What the master password is itself encrypted with. */
const MASTER_KEY = "settings.security";
const MOST_RELOCATIONS = 10;
const SALT_BYTES = 8;

/** The part between braces, if there is one. Any text around it is a comment. */
function ciphertextIn(text: string): string | undefined {
  return /\{(.*?[^\\])\}/s.exec(text)?.[1];
}

/** Undoes `mvn --encrypt-password`. `at` is the password's file and line. No error repeats the password. */
export function decryptPassword(
  reader: InputRecorder,
  written: string,
  securityFile: string,
  at: string,
): string {
  const ciphertext = ciphertextIn(written);
  // A plain password may have braces too, and Maven then sends it as it is.
  if (ciphertext === undefined || !/^[A-Za-z0-9+/\s]{40,}=*$/.test(ciphertext)) return written;
  const master = masterIn(reader, securityFile);
  if (master === undefined)
    throw new ModelError(
      at,
      `the password is encrypted, but ${securityFile} holds no <master> password; create one`,
    );
  try {
    return decrypt(ciphertext, decrypt(ciphertextIn(master) ?? master, MASTER_KEY));
  } catch {
    throw new ModelError(
      at,
      `the master password in ${securityFile} does not open this password; encrypt it again`,
    );
  }
}

function masterIn(reader: InputRecorder, file: string, hops = 0): string | undefined {
  const bytes = reader.content(file);
  const root = bytes && parseXml(bytes, file);
  const relocation = textOf(root, "relocation");
  return relocation && hops < MOST_RELOCATIONS
    ? masterIn(reader, relocation, hops + 1)
    : textOf(root, "master");
}

/** The bytes are a salt, the length of the trailing filler, the AES text, and that filler. */
function decrypt(ciphertext: string, password: string): string {
  const bytes = Buffer.from(ciphertext, "base64");
  const secret = createHash("sha256").update(password).update(bytes.subarray(0, SALT_BYTES)).digest();
  const decipher = createDecipheriv("aes-128-cbc", secret.subarray(0, 16), secret.subarray(16));
  const text = bytes.subarray(SALT_BYTES + 1, bytes.length - bytes.readUInt8(SALT_BYTES));
  return Buffer.concat([decipher.update(text), decipher.final()]).toString();
}

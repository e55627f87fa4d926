import { isUtf8 } from "node:buffer";
import { unlessThrown } from "./errors.ts";
import { getOrMake } from "./maps.ts";

/**
 * Decodes a user's file by its byte-order mark, else in the encoding that is declared for it, else as UTF-8.
 * Files from Windows editors are often Windows-1252 and do not say so, so UTF-8 is read by `decodeMixed`.
 */
export function decodeText(bytes: Uint8Array, declared = "utf-8"): string {
  const decoder = new TextDecoder(utf16EncodingOf(bytes) ?? (hasByteOrderMark(bytes) ? "utf-8" : declared));
  return decoder.encoding === "utf-8"
    ? decodeMixed(bytes).replace(/^\uFEFF/, "")
    : decodeWith(decoder, bytes);
}

/** A decoder for the XML document that starts with these bytes. */
export function decoderOfXml(start: Uint8Array): InstanceType<typeof TextDecoder> {
  const [, declared = ""] =
    /^<\?xml[^>]*encoding=["']([\w.-]+)/.exec(decodeMixed(start.subarray(0, 200))) ?? [];
  return new TextDecoder(
    utf16EncodingOf(start) ?? (isEncoding(declared) && !/^utf/i.test(declared) ? declared : "utf-8"),
  );
}

export function isEncoding(name: string): boolean {
  return unlessThrown(RangeError, () => new TextDecoder(name)) !== undefined;
}

const UTF8_SEQUENCE_OR_BYTE =
  /[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3}|[\x80-\xff]/g;

/** Decodes UTF-8, and any byte that is not as Windows-1252. A log may hold both, from different programs. */
export function decodeMixed(bytes: Uint8Array): string {
  const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  if (isUtf8(buffer)) return buffer.toString();
  const [seen, legacy] = [new Map<string, string>(), new TextDecoder("windows-1252")];
  const decode = (piece: Buffer): string => (isUtf8(piece) ? piece.toString() : decodeWith(legacy, piece));
  return buffer
    .toString("latin1")
    .replace(UTF8_SEQUENCE_OR_BYTE, (raw) => getOrMake(seen, raw, () => decode(Buffer.from(raw, "latin1"))));
}

export function hasByteOrderMark(bytes: Uint8Array): boolean {
  return /^(efbbbf|fffe|feff)/.test(Buffer.from(bytes.subarray(0, 3)).toString("hex"));
}

export function utf16EncodingOf(bytes: Uint8Array): "utf-16le" | "utf-16be" | undefined {
  const [first, second] = bytes;
  if (first === 0xff && second === 0xfe) return "utf-16le";
  if (first === 0xfe && second === 0xff) return "utf-16be";
  // Without a mark, a NUL beside the first character means UTF-16, as in appendix F of the XML standard.
  if (bytes.length % 2 !== 0) return undefined;
  if (first && second === 0) return "utf-16le";
  return first === 0 && second ? "utf-16be" : undefined;
}

/** Asking for a stream avoids a shortcut in some Node releases that reads 0x80 to 0x9F as control codes. */
function decodeWith(decoder: InstanceType<typeof TextDecoder>, bytes: Uint8Array): string {
  return decoder.decode(bytes, { stream: true }) + decoder.decode();
}

import type { Json } from "./step.ts";

export const MAX_JSON_DEPTH = 100;

/**
 * Whether JSON would carry the value whole. A function, Map or RegExp would silently become nothing,
 * and two different targets would then share a key.
 */
export function isJson(value: unknown, depth = 0): value is Json {
  if (value === null || typeof value === "string" || typeof value === "boolean") return true;
  if (typeof value === "number") return Number.isFinite(value);
  if (typeof value !== "object" || depth >= MAX_JSON_DEPTH) return false;
  if (Array.isArray(value)) return value.every((item) => isJson(item, depth + 1));
  const prototype: unknown = Object.getPrototypeOf(value);
  if (prototype !== null && prototype !== Object.prototype) return false;
  return Object.values(value).every((field) => field === undefined || isJson(field, depth + 1));
}

/** A value may take two bytes as text and some tens once parsed, so a limit on bytes alone does not bound memory. */
const MAX_VALUES = 12_000_000;
const MAX_NESTING = 2 * MAX_JSON_DEPTH;
const [QUOTE, BACKSLASH, COMMA, OPEN, CLOSE] = [0x22, 0x5c, 0x2c, 0x7b, 0x7d];
/** Setting this bit turns the code of a square bracket into that of a curly one. */
const CURLY = 0x20;

/** Says why a JSON text is too large or too deep to parse, if it is. The scan allocates nothing. */
export function excessIn(text: string): string | undefined {
  let [values, depth] = [0, 0];
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code === QUOTE) {
      while (++at < text.length && text.charCodeAt(at) !== QUOTE) if (text.charCodeAt(at) === BACKSLASH) at++;
    } else if ((code | CURLY) === CLOSE) {
      depth--;
    } else if (code === COMMA || (code | CURLY) === OPEN) {
      if (++values > MAX_VALUES) return `has more than ${MAX_VALUES} values`;
      if (code !== COMMA && ++depth > MAX_NESTING) return `is more than ${MAX_NESTING} levels deep`;
    }
  }
  return undefined;
}

import { UsageError } from "../../core/errors.ts";
import type { Properties } from "../model/types.ts";

/** The number of digits in each kind of checksum, by the ending of its files. */
export const DIGITS = { sha1: 40, md5: 32, sha256: 64, sha512: 128 } as const;
export type Algorithm = keyof typeof DIGITS;

/** Maven 3.9's name for the list of algorithms, and that of later releases. */
export const ALGORITHM_PROPERTIES = ["aether.checksums.algorithms", "aether.checksums.checksumAlgorithms"];

/** The kinds of checksum to look for. The first that a repository has decides. */
export function algorithmsIn(properties: Properties): Algorithm[] {
  const property = ALGORITHM_PROPERTIES.find((name) => properties[name]);
  if (property === undefined) return ["sha1", "md5"];
  return (properties[property]?.match(/[^\s,]+/g) ?? []).map((name) => {
    const algorithm = name.toLowerCase().replace("-", "");
    if (Object.hasOwn(DIGITS, algorithm)) return algorithm as Algorithm;
    throw new UsageError(
      `the property ${property} names ${name}; choose among SHA-512, SHA-256, SHA-1 and MD5`,
    );
  });
}

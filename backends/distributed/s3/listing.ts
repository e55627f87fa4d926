import type { Digest } from "../../../core/digest.ts";
import { type Bucket, FULL_PAGE, type ObjectFolder, objectName } from "./bucket.ts";

/** About as many listed names cost as much as one request for a single object. */
const NAMES_PER_REQUEST = 10;
export const FEWEST_WORTH_LISTING = 32;
/** Small, as it may only show that the folder is too full to be worth listing. */
const FIRST_PAGE = 100;

/**
 * The sizes of objects, with undefined for the absent ones, as far as listing the folder tells them more
 * cheaply than a request for each would. The others are left out. Names are hashes and so spread evenly:
 * one page shows how many of the wanted ones the next will settle.
 */
export async function sizesByListing(
  bucket: Bucket,
  folder: ObjectFolder,
  digests: readonly Digest[],
): Promise<{ sizes: Map<Digest, number | undefined>; pages: number }> {
  const sizes = new Map<Digest, number | undefined>();
  let pages = 0;
  if (digests.length < FEWEST_WORTH_LISTING) return { sizes, pages };
  const wanted = digests
    .map((digest) => ({ digest, name: objectName(folder, digest) }))
    .sort((a, b) => (a.name < b.name ? -1 : 1));
  for (let next = 0, most = FIRST_PAGE; next < wanted.length; most = FULL_PAGE) {
    const first = next;
    // If the server is at fault, and not just unable to list, the single requests will say so.
    const page = await bucket.list(folder, wanted[first]!.name.slice(0, -1), most).catch(() => undefined);
    if (!page) break;
    pages++;
    const last = [...page.sizes.keys()].at(-1) ?? "";
    for (; next < wanted.length && (page.isLast || wanted[next]!.name <= last); next++)
      sizes.set(wanted[next]!.digest, page.sizes.get(wanted[next]!.name));
    if ((next - first - 1) * NAMES_PER_REQUEST < most) break;
  }
  return { sizes, pages };
}

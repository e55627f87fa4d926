import { ModelError } from "../errors.ts";
import type { Model } from "../model/types.ts";
import { elementToReread } from "../model/write.ts";
import { parseBuildPom } from "../shorthand/read.ts";
import { BUILD_POM } from "../shorthand/schema.ts";
import type { Element } from "../xml/element.ts";
import { jsonOfXml } from "./json.ts";
import { shortenXml } from "./xml.ts";

export type ShortFormat = "xml" | "json";

/** The short form of a POM in XML. It is read again, and refused unless it gives the same model. */
export function shorten(bytes: Uint8Array, source: string, format: ShortFormat): Buffer {
  const before = parseBuildPom(bytes, source, "mixin");
  const short = format === "json" ? Buffer.from(jsonOfXml(bytes, source)) : shortenXml(bytes);
  const advice = format === "json" ? "leave out --format json" : "shorten it by hand";
  let after: Model;
  try {
    after = parseBuildPom(short, `its short form.${format}`, "mixin");
  } catch (error) {
    if (!(error instanceof ModelError)) throw error;
    throw new ModelError(source, `it cannot be shortened (${error.message}); ${advice}`);
  }
  const [was, is] = [before, after].map((model) =>
    elementToReread({ modelVersion: "4.0.0", ...model }, BUILD_POM),
  );
  const path = differenceOf(was, is);
  if (path === undefined) return short;
  const cause =
    format === "json" && path.includes("/configuration/")
      ? ", as JSON cannot keep elements of one name apart with others between them"
      : "";
  throw new ModelError(source, `its short form would differ at ${path}${cause}; ${advice}`);
}

function differenceOf(was: Element | undefined, is: Element | undefined): string | undefined {
  const headOf = (one: Element | undefined): string =>
    JSON.stringify([one?.name, one?.text, Object.entries(one?.attributes ?? {})]);
  if (!was || !is || headOf(was) !== headOf(is)) return (was ?? is)?.name;
  for (let i = 0; i < Math.max(was.children.length, is.children.length); i++) {
    const below = differenceOf(was.children[i], is.children[i]);
    if (below !== undefined) return `${was.name}/${below}`;
  }
  return undefined;
}

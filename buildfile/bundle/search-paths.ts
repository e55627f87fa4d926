import { isBuiltin } from "node:module";
import { dirname, isAbsolute, join, resolve } from "node:path";
import { statIfPresent } from "../../files/system.ts";

export const EXTENSIONS = [".ts", ".tsx", ".mts", ".js", ".mjs", ".cjs", ".json"];

/** Returns the paths where a new, changed or deleted file could make an import resolve to another module. */
export function searchPathsFor(specifier: string, dir: string): string[] {
  if (isBuiltin(specifier)) return [];
  if (specifier.startsWith(".") || isAbsolute(specifier)) {
    // An installed package changes as a whole, and its own files and package.json show that.
    if (dir.includes("/node_modules/")) return [];
    const path = resolve(dir, specifier);
    if (statIfPresent(path)?.isFile()) return [path];
    return [
      path,
      join(path, "package.json"),
      ...EXTENSIONS.flatMap((extension) => [path + extension, join(path, `index${extension}`)]),
      path.replace(/\.([cm]?)js(x?)$/, ".$1ts$2"),
    ];
  }
  const name = specifier.split("/", specifier.startsWith("@") ? 2 : 1).join("/");
  const manifests = upToFirst(dir, join("node_modules", name, "package.json"));
  return manifests.flatMap((manifest) => [manifest, dirname(manifest)]);
}

/** Returns the paths searched for the package.json that governs a folder's module type and `#` imports. */
export function packageFilesOf(dir: string): string[] {
  return upToFirst(dir, "package.json");
}

function upToFirst(start: string, name: string): string[] {
  const paths: string[] = [];
  for (let dir = start; ; dir = dirname(dir)) {
    paths.push(join(dir, name));
    if (dir === dirname(dir) || statIfPresent(join(dir, name))) return paths;
  }
}

import { segments } from "../../core/paths.ts";

/** What version control, editors and the system keep for themselves. */
export const PRIVATE_NAMES: readonly string[] =
  ".git .hg .svn .idea .vscode .settings .gradle .bygg .DS_Store .project .classpath .factorypath".split(" ");

/** `isData` is for names below `src`, where most such files are test data or templates. */
export function isPrivateName(name: string, isData: boolean): boolean {
  return isData
    ? name === ".git" || name === ".DS_Store"
    : PRIVATE_NAMES.includes(name) || name.endsWith(".iml");
}

/** Whether a path from the root is, or lies in, something private. */
export function isPrivate(path: string): boolean {
  return segments(path).some((name, i, names) => isPrivateName(name, names.slice(0, i).includes("src")));
}

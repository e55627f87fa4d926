/*
 * Only arguments that are known to name no file get through. With a list of forbidden ones instead, each new JDK
 * could add a way to read a file that is in no key.
 */
const ALONE = [
  /^-(g|nowarn|verbose|deprecation|parameters|Werror|Xlint|Xdoclint)$/,
  /^-(g|Werror|Xlint|Xdoclint|Xdoclint\/package|Xdiags|Xpkginfo|Xprefer|implicit):./,
  /^-A./,
  /^-proc:none$/,
  /^--enable-preview$/,
  /^--should-stop[=:]./,
  /^-XD(ignore\.symbol\.file|rawDiagnostics|compilePolicy|stringConcat|addTypeAnnotationsToSymbol)(=|$)/,
  /^-XD(should-stop\.\w+|suppressNotes|useUnsharedTable)(=|$)/,
];

const WITH_VALUE = new Set([
  "-source",
  "--source",
  "-target",
  "--target",
  "-processor",
  "-Xmaxerrs",
  "-Xmaxwarns",
  "--add-exports",
  "--add-modules",
  "--add-opens",
  "--add-reads",
  "--limit-modules",
  "--module-version",
  "--default-module-for-created-files",
]);

const RUNS_USER_CODE = /^(-processor$|-proc:(full|only)$|-Xplugin:.)/;

const ADVICE: readonly (readonly [RegExp, string])[] = [
  [/^(-cp|-classpath|--class-path|-p|--module-path)(=|$)/, 'list libraries in "classpath"'],
  [/^(-processorpath|--processor-(module-)?path)(=|$)/, 'list the jars in "processors"'],
  [/^--release(=|$)/, 'use the option "release"'],
  [/^-encoding$/, 'use the option "encoding"'],
  [/^(-sourcepath|--source-path|--module-source-path)(=|$)|\.java$/, "make the sources inputs"],
  [/^-[dsh]$/, "remove it, as bygg places the outputs"],
  [/^-J/, "remove it, as the compiler runs in a JVM that is already started"],
  [/^@/, "write the file's arguments out"],
];

const USUAL_ADVICE = "remove it, as it is not known to stay within the step's inputs and outputs";

/** Finds the first argument that may not be used, with what to do about it. */
export function refusalAmong(
  args: readonly string[],
  hasProcessors: boolean,
): { arg: string; advice: string } | undefined {
  for (let i = 0; i < args.length; i++) {
    const arg = args[i] ?? "";
    if (RUNS_USER_CODE.test(arg) && !hasProcessors)
      return { arg, advice: 'list the jars that it runs in "processors"' };
    if (WITH_VALUE.has(arg)) {
      if (!/^[^-@]/.test(args[++i] ?? "")) return { arg, advice: "give it a value" };
    } else if (!isComplete(arg))
      return { arg, advice: ADVICE.find(([pattern]) => pattern.test(arg))?.[1] ?? USUAL_ADVICE };
  }
  return undefined;
}

function isComplete(arg: string): boolean {
  const [name = ""] = arg.split("=");
  const hasValue = name.startsWith("--") && WITH_VALUE.has(name);
  return hasValue || RUNS_USER_CODE.test(arg) || ALONE.some((pattern) => pattern.test(arg));
}

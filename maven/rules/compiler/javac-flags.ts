import { projectPath } from "../../job/virtual.ts";
import { Declined } from "../../lifecycle/expressions.ts";
import type { Parameters } from "../../lifecycle/parameters.ts";
import { refusalAmong } from "./javac-args.ts";

interface JavacFlags {
  readonly flags: readonly string[];
  readonly args: readonly string[];
  /** As the POM gives it, without a leading "1.". */
  readonly release: number | undefined;
  readonly target: number;
}

/** The command line that the compiler plugin would make of its parameters, but for the paths. */
export function javacFlagsOf(parameters: Parameters, isTest: boolean): JavacFlags {
  const either = (name: string): string | undefined => {
    const main = parameters.text(name);
    return (isTest ? parameters.text(`test${name[0]?.toUpperCase()}${name.slice(1)}`) : undefined) ?? main;
  };
  const [release, source = "1.3", target = "1.1"] = ["release", "source", "target"].map(
    (name) => either(name) || undefined,
  );
  const [level, proc, implicit] = ["debuglevel", "proc", "implicit"].map((name) => parameters.text(name));
  const named = parameters.list("annotationProcessors");
  const deprecation = parameters.flag("showDeprecation");
  const warnings = parameters.flag("showWarnings") || deprecation;
  const when = (name: string, flag: string): string[] => (parameters.flag(name) ? [flag] : []);
  const flags = [
    ...(proc ? [`-proc:${proc}`] : []),
    ...(named?.length ? ["-processor", named.join()] : []),
    ...when("debug", level ? `-g:${level}` : "-g"),
    ...when("parameters", "-parameters"),
    ...when("enablePreview", "--enable-preview"),
    ...(implicit ? [`-implicit:${implicit}`] : []),
    ...(deprecation ? ["-deprecation"] : []),
    ...(warnings ? [] : ["-nowarn"]),
    ...when("failOnWarning", "-Werror"),
    ...(release ? ["--release", release] : ["-target", target, "-source", source]),
  ];
  const args = [
    ...pairsOf(parameters, isTest),
    either("compilerArgument") ?? [],
    parameters.list("compilerArgs") ?? [],
  ]
    .flat()
    .filter((arg) => arg !== "" && !arg.startsWith("-J"));
  const number = (version: string): number => Number(version.replace(/^1\./, ""));
  if (Number.isNaN(number(release ?? target)))
    throw new Declined(`"${release ?? target}" is no Java version`);
  requireKnown(args);
  return {
    flags,
    args,
    release: release ? number(release) : undefined,
    target: number(release ?? target),
  };
}

/** Whether javac's command line may warn of a path that does not exist, and take that for an error. */
export function failsOnBadPath(options: readonly string[]): boolean {
  const lints = options.flatMap((option) =>
    option === "-Xlint" ? "all" : (/^-Xlint:(.*)/.exec(option)?.[1]?.split(",") ?? []),
  );
  const warns = lints.includes("path") || (lints.includes("all") && !lints.includes("-path"));
  return warns && options.some((option) => option.startsWith("-Werror"));
}

/** The old way to give arguments: `<Xlint/>`, `<Akey>value</Akey>`. */
function pairsOf(parameters: Parameters, isTest: boolean): string[] {
  const main = parameters.element("compilerArguments");
  const { children = [] } = (isTest ? parameters.element("testCompilerArguments") : undefined) ?? main ?? {};
  return children.flatMap(({ name, text }) => {
    const value = text && parameters.value(text);
    return !value ? [`-${name}`] : name.startsWith("A") ? [`-${name}=${value}`] : [`-${name}`, value];
  });
}

/** Declines an argument that might name a file which is no input. */
function requireKnown(args: readonly string[]): void {
  const patches: string[] = [];
  const rest: string[] = [];
  for (let i = 0; i < args.length; i++) {
    const arg = args[i] ?? "";
    if (arg === "--patch-module")
      patches.push(
        ...(args[++i] ?? "")
          .replace(/^[^=]*=/, "")
          .split(":")
          .filter(Boolean),
      );
    else if (arg === "--release" || (arg === "-h" && projectPath(args[i + 1] ?? "") !== undefined)) i++;
    else if (!/^(-Xep\w*(:|$)|-XD(should-stop|shouldStop|compilePolicy|enableSunApi))/.test(arg))
      rest.push(arg);
  }
  const outside = patches.find((path) => projectPath(path) === undefined || path.endsWith(".jar"));
  if (outside !== undefined) throw new Declined(`it patches a module with ${outside}`);
  const refusal = refusalAmong(rest, true);
  if (refusal) throw new Declined(`the javac argument "${refusal.arg}" is not known`);
}

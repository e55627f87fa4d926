import type { JavaModule, JavaOptions } from "./java-options.ts";
import { publishJava } from "./java-publishing.ts";
import { copyBeside, distinct, isMaven, joinDependencies, referencesTo } from "./libraries.ts";
import type { MavenInput } from "./maven.ts";
import type { Builder } from "./types.ts";

/** This is a record so that the compiler notices if an option is missing from it. */
const OPTIONS: Record<keyof JavaOptions, "list" | "single"> = {
  dir: "single",
  sources: "list",
  resources: "list",
  deps: "list",
  dependencies: "list",
  classpath: "list",
  processors: "list",
  release: "single",
  encoding: "single",
  args: "list",
  output: "single",
  mainClass: "single",
  manifest: "single",
  libraries: "single",
  group: "single",
  version: "single",
  publish: "single",
  dependsOn: "list",
  before: "list",
  cacheable: "single",
  timeout: "single",
  platform: "single",
};

/** Declares `NAME:compile`, `NAME:jar` and the group `NAME`; with `publish` also `NAME:install` and `NAME:deploy`. */
export function java(b: Builder, name: string, options: JavaOptions = {}): JavaModule {
  check(name, options);
  const { deps = [], classpath = [], dependsOn, cacheable, timeout, platform } = options;
  const common = { dependsOn, cacheable, timeout, platform };
  const main = options.dir === undefined ? "src/main" : `${options.dir}/src/main`;
  const output = options.output ?? `build/${name}.jar`;
  // A jar that declares no module name gets one from its file name, so the ABI jar has the same file name.
  const file = output.slice(output.lastIndexOf("/") + 1);
  const classes = { target: `${name}:compile`, output: `build/.java/${name}/classes/${file}` };
  const abi = { target: classes.target, output: `build/.java/${name}/abi/${file}` };
  const jar = { target: `${name}:jar`, output };

  const fullJars = [...deps.flatMap((dep) => dep.classpath), ...classpath];
  const abiJars = [...deps.flatMap((dep) => dep.abiClasspath), ...classpath];
  // All dependencies are resolved together, so that the module has one version of each artifact.
  const maven = joinDependencies(options.dependencies ?? [], fullJars.filter(isMaven));
  const listed = (on: "main" | "package", at?: string): MavenInput[] =>
    maven.length === 0 ? [] : [{ maven, classpath: on, name, release: options.release, at }];
  const files = distinct(fullJars.filter((library) => !isMaven(library)));
  const abis = distinct(abiJars.filter((library) => !isMaven(library)));
  const tools = (options.processors ?? []).flatMap((p) => (isModule(p) ? p.classpath : [p]));
  const forTools = joinDependencies([], tools.filter(isMaven));
  const processors = distinct([
    ...tools.filter((library) => !isMaven(library)),
    ...(forTools.length > 0 ? [{ maven: forTools, name: `${name}:processors` }] : []),
  ]);
  // A processor can read anything of a class, even what an ABI leaves out.
  const visible = [...(processors.length > 0 ? files : abis), ...listed("main")];
  const sources = options.sources ?? [`${main}/java/**/*.java`];
  b.target(classes.target, {
    ...common,
    action: "bygg:javac",
    inputs: [...sources, ...distinct([...visible, ...processors])],
    outputs: [classes.output, abi.output],
    intermediate: true,
    options: {
      classes: classes.output,
      abi: abi.output,
      classpath: referencesTo(visible),
      processors: referencesTo(processors),
      release: options.release,
      encoding: options.encoding,
      args: options.args,
      automaticModuleName: options.manifest?.["Automatic-Module-Name"],
    },
  });

  const libraries = options.libraries ?? (options.mainClass === undefined ? "none" : "link");
  const [linked] = libraries === "link" ? listed("package") : [];
  const folder = linked && copyBeside(b, `${name}:lib`, output, linked, { cacheable, timeout });
  const full = [...files, ...listed("package", folder)];
  b.target(jar.target, {
    ...common,
    action: "bygg:jar",
    // The default folder is given as a glob, because it need not exist.
    inputs: [
      classes,
      ...(options.resources ?? [`${main}/resources/**`]),
      ...(libraries === "none" ? [] : full),
    ],
    outputs: [output],
    options: {
      output,
      jars: referencesTo(libraries === "bundle" ? [classes, ...full] : [classes]),
      link: referencesTo(libraries === "link" ? full : []),
      resources: options.resources ?? [`${main}/resources`],
      mainClass: options.mainClass,
      manifest: options.manifest,
    },
  });

  b.target(name, {
    dependsOn: [jar.target, ...(folder === undefined ? [] : [`${name}:lib`])],
    inputs: libraries === "bundle" ? [] : folder === undefined ? full : files,
    before: options.before,
  });
  if (options.publish) publishJava(b, name, options, { jar, sources, maven });
  const running = listed("package");
  return {
    name,
    jar: output,
    classpath: [jar, ...files, ...running],
    abiClasspath: [abi, ...abis, ...running],
  };
}

function isModule(value: unknown): value is JavaModule {
  return typeof value === "object" && value !== null && "abiClasspath" in value;
}

/** A build file runs without a type check, and a misspelt option would otherwise be ignored. */
function check(name: string, options: JavaOptions): void {
  const refuse = (problem: string): never => {
    throw new TypeError(`java "${name}": ${problem}`);
  };
  for (const [key, value] of Object.entries(options)) {
    if (!Object.hasOwn(OPTIONS, key))
      refuse(`there is no option "${key}"; use ${Object.keys(OPTIONS).join(", ")}`);
    const isList = OPTIONS[key as keyof JavaOptions] === "list";
    if (isList && value !== undefined && !Array.isArray(value))
      refuse(`"${key}" must be a list; put it in [ ]`);
  }
  if (options.deps?.some((dep) => !isModule(dep))) {
    refuse('"deps" takes what other java() calls return; list jars in "classpath"');
  }
  if (options.classpath?.some(isModule)) refuse('"classpath" takes jars; list modules in "deps"');
  if (![undefined, "link", "bundle", "none"].includes(options.libraries)) {
    refuse('"libraries" must be "link", "bundle" or "none"');
  }
  const pattern = options.resources?.find((folder) => /[*?{]|^!|^[\w-]+:/.test(folder));
  if (pattern !== undefined)
    refuse(`"resources" takes folders, and "${pattern}" is a pattern or a scheme; name its folder`);
}

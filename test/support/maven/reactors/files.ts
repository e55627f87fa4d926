import { childPom, JUNIT, parentPom, plugin, plugins, running } from "../builds.ts";
import { EXEC } from "../differences/parts.ts";
import { dependencies, gav, type Xml } from "../xml.ts";
import { antTasks, processorSource, shellScript, testSource } from "./actors.ts";
import { type Actor, actorsOf, type Module, PHASES, type Plan, PROCESSOR } from "./plan.ts";

const PROCESSOR_GAV = `demo:${PROCESSOR}:1`;

function modulePom(module: Module): string {
  const of = (kind: Actor["kind"]) => module.actors.filter((actor) => actor.kind === kind);
  const each = (coordinate: string, goal: string, actors: Actor[], configure: (actor: Actor) => Xml) =>
    actors.length === 0
      ? undefined
      : plugin(
          coordinate,
          running(
            ...actors.map((actor) => ({
              id: actor.id,
              phase: actor.phase,
              goals: [goal],
              configuration: configure(actor),
            })),
          ),
        );
  const needed: Parameters<typeof dependencies> = module.needs.map((name) => `demo:${name}:1`);
  if (of("test").length > 0) needed.push(JUNIT);

  const [processor] = of("processor");
  if (processor) needed.push([PROCESSOR_GAV, { scope: "provided" }]);
  const compiler =
    processor &&
    plugin(
      "compiler:3.15.0",
      running({
        id: "default-compile",
        configuration: {
          proc: "full",
          compilerArgs: { arg: `-Aactor=${processor.id}` },
          annotationProcessorPaths: module.namesProcessor ? { path: gav(PROCESSOR_GAV) } : undefined,
        },
      }),
    );

  // What is seen after the first jar was packed reaches a second one.
  const isLate = module.actors.some(
    ({ phase, reports }) => reports && PHASES.indexOf(phase) >= PHASES.indexOf("package"),
  );
  const lateJar = plugin(
    "jar:3.5.0",
    running({ id: "late", phase: "verify", goals: ["jar"], configuration: { classifier: "late" } }),
  );

  return childPom(
    module.name,
    dependencies(...needed),
    plugins(
      compiler,
      each("antrun:3.1.0", "run", of("ant"), (actor) => ({ target: antTasks(module, actor) })),
      each(EXEC, "exec", of("shell"), ({ id }) => ({
        executable: "sh",
        arguments: { argument: `scripts/${id}.sh` },
      })),
      isLate ? lateJar : undefined,
    ),
  );
}

/** The files that no edit changes: POMs and actors. */
export function fixedFiles(plan: Plan): Record<string, string> {
  const hasProcessor = actorsOf(plan).some(({ kind }) => kind === "processor");
  const names = [...(hasProcessor ? [PROCESSOR] : []), ...plan.modules.map(({ name }) => name)];
  const files: Record<string, string> = {
    "pom.xml": parentPom(names, { argLine: "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC" }),
  };
  if (hasProcessor)
    Object.assign(files, {
      [`${PROCESSOR}/pom.xml`]: childPom(PROCESSOR, { properties: { "maven.compiler.proc": "none" } }),
      [`${PROCESSOR}/src/main/java/${PROCESSOR}/Acting.java`]: processorSource(plan.modules),
      [`${PROCESSOR}/src/main/resources/META-INF/services/javax.annotation.processing.Processor`]: `${PROCESSOR}.Acting`,
    });
  for (const module of plan.modules) {
    files[`${module.name}/pom.xml`] = modulePom(module);
    for (const actor of module.actors) {
      if (actor.kind === "test")
        files[`${module.name}/src/test/java/ActingTest.java`] = testSource(module, actor);
      if (actor.kind === "shell") files[`${module.name}/scripts/${actor.id}.sh`] = shellScript(module, actor);
    }
  }
  return files;
}

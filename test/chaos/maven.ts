import { childPom, JUNIT, parentPom, plugin, plugins, running, testClass } from "../support/maven/builds.ts";
import type { Random } from "../support/maven/random.ts";
import { dependencies } from "../support/maven/xml.ts";

/** A real plugin copies a file into `app`, whose tests read that and the project's own, and write down what they saw. */
const COPY = plugin(
  "resources:3.3.1",
  running({
    phase: "generate-test-resources",
    goals: ["copy-resources"],
    configuration: { outputDirectory: "target/copied", resources: { resource: { directory: "notes" } } },
  }),
);

const seeing = (name: string, text: string): string =>
  testClass(
    name,
    `String s = ${text}; Files.writeString(Path.of("target/${name}.seen"), s); assertFalse(s.contains("bad"));`,
  );

/** The few values make builds share some of their steps and test classes. */
export function mavenProject(random: Random): Record<string, string> {
  const word = () => (random.chance(0.05) ? "bad" : `w${random.below(4)}`);
  return {
    "pom.xml": parentPom(["core", "app"], { "project.build.outputTimestamp": "2024-01-01T00:00:00Z" }),
    "core/pom.xml": childPom("core"),
    "core/src/main/java/Core.java": `public class Core { public static String word() { return "${word()}"; } }`,
    "app/pom.xml": childPom("app", dependencies("demo:core:1", JUNIT), plugins(COPY)),
    "app/notes/note.txt": word(),
    "app/src/main/java/App.java": `class App { static String say() { return Core.word() + "${word()}"; } }`,
    "app/src/test/java/CodeTest.java": seeing("CodeTest", "App.say()"),
    "app/src/test/java/FileTest.java": seeing(
      "FileTest",
      'Files.readString(Path.of("target/copied/note.txt"))',
    ),
  };
}

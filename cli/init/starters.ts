import { basename } from "node:path";
import { type CSources, cSourcesIn, type JavaSources, javaSourcesIn } from "./sources.ts";

export interface Starter {
  readonly kind: "java" | "c" | "example";
  /** What it builds, for a message. */
  readonly subject: string;
  /** Of bygg.config.ts. */
  readonly text: string;
}

const JUNIT_5 = "org.junit.jupiter:junit-jupiter:5.13.4";
const JUNIT_4 = "junit:junit:4.13.2";
/** Without it, JUnit 5 would pass over the tests that are written for 4. */
const VINTAGE = "org.junit.vintage:junit-vintage-engine:5.13.4";

const EXAMPLE = `import { defineBuild } from "bygg";

// \`bygg build\` builds every target that has outputs. Replace these two with your own.
export default defineBuild((b) => {
  // A target runs in a private folder that holds only its inputs, and runs again only when they change.
  b.target("greeting", {
    run: "echo 'Hello from bygg' > build/greeting.txt",
    outputs: ["build/greeting.txt"],
  });

  // Naming another target's output depends on that target. Inputs may also be folders and globs: "src/**/*.txt".
  b.target("shout", {
    run: "tr '[:lower:]' '[:upper:]' < build/greeting.txt > build/shout.txt",
    inputs: ["build/greeting.txt"],
    outputs: ["build/shout.txt"],
    // The programs that it uses. Changing one of them runs it again.
    tools: ["tr"],
  });
});
`;

export function starterFor(dir: string, name: string): Starter {
  const java = javaSourcesIn(dir);
  if (java) return { kind: "java", subject: "the Java sources", text: javaStarter(java, name) };
  const c = cSourcesIn(dir);
  if (c) return { kind: "c", subject: "the C sources", text: cStarter(c, name) };
  return { kind: "example", subject: "a small example", text: EXAMPLE };
}

function javaStarter({ mainClass, frameworks }: JavaSources, name: string): string {
  const coordinates: string[] = frameworks.map((framework) => (framework === "junit5" ? JUNIT_5 : JUNIT_4));
  if (frameworks.length > 1) coordinates.push(VINTAGE);
  const dependencies = coordinates.map((coordinate) => `      ["${coordinate}", "test"],\n`).join("");
  return `import { defineBuild, javaProject } from "bygg";

// \`bygg build\` runs the tests and makes build/${name}.jar. \`bygg test\` only tests, and \`bygg pom\` writes a POM for an IDE.
export default defineBuild((b) => {
  // Compiles src/main/java and src/test/java, with the resources beside them.
  const project = javaProject(b, "${name}", {
    // From Maven Central, as "GROUP:ARTIFACT:VERSION", or ["GROUP:ARTIFACT:VERSION", "test"] for the tests only.
    dependencies: [${dependencies && `\n${dependencies}    `}],
    // With a main class, \`java -jar\` runs the jar.
    ${mainClass ? `mainClass: ${JSON.stringify(mainClass)},` : `// mainClass: "example.Main",`}
    // The Java version to compile for. By default the JDK's.
    // release: 17,
  });
  b.default(project.name);
});
`;
}

function cStarter({ shared, mains, headerFolders }: CSources, name: string): string {
  const flags = ["-O2", "-Wall", ...headerFolders.map((folder) => `-I${folder}`)];
  const headers = headerFolders.map((folder) => (folder === "." ? "*.h" : `${escapeGlob(folder)}/**/*.h`));
  return `import { defineBuild } from "bygg";

const FLAGS = ${list(flags)};
const HEADERS: string[] = ${list(headers)};
// Add each new source here.
const SOURCES: string[] = ${list(shared)};

// \`bygg build\` builds every target that has outputs.
export default defineBuild((b) => {
  // A target runs in a private folder that holds only its inputs, and runs again only when they change.
  function compile(source: string): string {
    const object = \`build/objects/\${source}.o\`;
    b.target(\`compile-\${source.replace(/[^\\w./-]/g, (c) => \`_\${c.charCodeAt(0)}\`)}\`, {
      run: ["cc", ...FLAGS, "-c", \`./\${source}\`, "-o", object],
      inputs: [source, ...HEADERS],
      outputs: [object],
      // The programs that it uses. Changing one of them runs it again.
      tools: ["cc"],
    });
    return object;
  }
  const objects = SOURCES.map(compile);

  // Naming another target's output depends on that target.
${mains.length > 0 ? programs(mains, name) : library(name)}
});
`;
}

function programs(mains: readonly string[], name: string): string {
  const stems = mains.map((path) => basename(path, ".c").replace(/\W+/g, "-").replace(/^-/, "") || name);
  const links = mains.map((path, i) => {
    const stem = stems[i] ?? name;
    const own = stems.indexOf(stem) === i ? stem : `${stem}-${i + 1}`;
    return `  link("${mains.length === 1 ? name : own}", ${JSON.stringify(path)});`;
  });
  return `  function link(name: string, main: string): void {
    const inputs = [compile(main), ...objects];
    b.target(name, {
      run: ["cc", ...inputs, "-o", \`build/bin/\${name}\`, "-lm"],
      inputs,
      outputs: [\`build/bin/\${name}\`],
      tools: ["cc"],
    });
  }
${links.join("\n")}`;
}

function library(name: string): string {
  const archive = `build/lib${name.replace(/^lib(?=.)/, "")}.a`;
  return `  b.target("${name}", {
    run: ["ar", "rcs", "${archive}", ...objects],
    inputs: objects,
    outputs: ["${archive}"],
    // Otherwise the ar of macOS puts the time in the archive.
    env: { ZERO_AR_DATE: "1" },
    tools: ["ar"],
  });`;
}

function escapeGlob(path: string): string {
  return path.replace(/[*?[\]{}()!\\]/g, "\\$&");
}

function list(words: readonly string[]): string {
  const quoted = words.map((word) => JSON.stringify(word));
  const line = `[${quoted.join(", ")}]`;
  return line.length <= 80 ? line : `[\n${quoted.map((word) => `  ${word},\n`).join("")}]`;
}

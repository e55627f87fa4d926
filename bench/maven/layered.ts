import * as fs from "node:fs";
import { dirname, join } from "node:path";
import { source } from "./reactor.ts";

/* Projects whose size alone is what is measured. */

const [WIDTH, PACKAGE_SIZE] = [5, 100];
const HEAD = `<project xmlns="http://maven.apache.org/POM/4.0.0"><modelVersion>4.0.0</modelVersion>`;
const PROPERTIES =
  "<properties><maven.compiler.release>11</maven.compiler.release><project.build.sourceEncoding>UTF-8</project.build.sourceEncoding></properties>";

const named = (artifact: string): string =>
  `<groupId>bench</groupId><artifactId>${artifact}</artifactId><version>1.0-SNAPSHOT</version>`;

function writeFile(root: string, path: string, text: string): void {
  fs.mkdirSync(dirname(join(root, path)), { recursive: true });
  fs.writeFileSync(join(root, path), text);
}

/** Modules of one class each, five to a layer, of which each uses two of the layer below. */
export function writeLayered(root: string, count: number): void {
  const names = Array.from({ length: count }, (_, i) => `m${i}`);
  const modules = names.map((name) => `<module>${name}</module>`).join("\n");
  writeFile(
    root,
    "pom.xml",
    `${HEAD}${named("parent")}<packaging>pom</packaging>${PROPERTIES}<modules>${modules}</modules></project>`,
  );
  for (const [i, name] of names.entries()) {
    const below = i - (i % WIDTH) - WIDTH;
    const needs = below < 0 ? [] : [0, 1].map((step) => `m${below + ((i + step) % WIDTH)}`);
    const dependencies = needs.map((other) => `<dependency>${named(other)}</dependency>`).join("");
    writeFile(
      root,
      `${name}/pom.xml`,
      `${HEAD}<parent>${named("parent")}</parent><artifactId>${name}</artifactId><dependencies>${dependencies}</dependencies></project>`,
    );
    const fields = needs.map((other) => `${other}.Part ${other}Part;`).join(" ");
    writeFile(
      root,
      `${name}/src/main/java/${name}/Part.java`,
      `package ${name}; public class Part { ${fields} }`,
    );
  }
}

/** One module whose packages are like the generated reactor's modules, with 100 classes each. */
export function writeLargeModule(root: string, files: number): void {
  writeFile(root, "pom.xml", `${HEAD}${named("large")}${PROPERTIES}</project>`);
  const nameOf = (index: number): string => `p${10 + index}`;
  for (let i = 0; i < files; i++) {
    const [index, n] = [Math.floor(i / PACKAGE_SIZE), i % PACKAGE_SIZE];
    const name = nameOf(index);
    writeFile(
      root,
      `src/main/java/bench/${name}/Part${n}.java`,
      source({ name, needs: index > 0 ? [nameOf(index - 1)] : [] }, n),
    );
  }
}

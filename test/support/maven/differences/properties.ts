import { expect } from "vitest";
import { lonePom, plugin, plugins, running } from "../builds.ts";
import type { Xml } from "../xml.ts";
import { bound, type Difference, EXEC, PROPERTIES } from "./parts.ts";

const filtering = (...list: Xml[]) => ({
  build: { resources: { resource: { directory: "src/main/resources", filtering: true } }, plugins: list },
});

/** With properties that only a goal knows, the real resources plugin has to filter. */
const LOADING = bound(PROPERTIES, "read-project-properties", "validate", {
  files: { file: "extra.properties" },
});

const evaluating = (path: string) => ({
  id: path,
  phase: "validate",
  goals: ["evaluate"],
  configuration: { expression: `session.${path}`, output: `target/${path}` },
});

export const PROPERTY_CASES: Difference[] = [
  {
    name: "an Ant target's condition sees -DskipTests",
    files: {
      "pom.xml": lonePom(
        "fixtures",
        {},
        plugins(
          bound("antrun:3.1.0", "run", "initialize", {
            'target unless="skipTests"': { 'echo file="target/fixture"': "made" },
          }),
        ),
      ),
    },
    async check(project) {
      await project.passes("initialize -DskipTests");
      expect(project.read("target/fixture")).toBeUndefined();
      await project.passes("initialize");
      expect(project.read("target/fixture")).toBe("made");
    },
  },
  {
    name: "a filtered resource holds the project's real place, in the jar too",
    files: {
      "pom.xml": lonePom("placed", {}, filtering(LOADING)),
      "extra.properties": "leaf=logs",
      "src/main/resources/where": "${project.basedir}/${leaf}",
    },
    async check(project) {
      await project.passes("package");
      expect(project.read("target/classes/where")).toBe(project.path("logs"));
      expect(await project.packed("target/placed-1.jar", "where")).toBe(project.path("logs"));
    },
  },
  {
    name: "a -D property is filtered in, whatever its name",
    files: {
      "pom.xml": lonePom("mailer", { "smtp.password": "unset" }, filtering(LOADING)),
      "extra.properties": "port=25",
      "src/main/resources/mail": "${port} ${smtp.password} ${token.length} ${groups}",
    },
    async check(project) {
      await project.passes("process-resources -Dsmtp.password=invented -Dtoken.length=32 -Dgroups=staff");
      expect(project.read("target/classes/mail")).toBe("25 invented 32 staff");
    },
  },
  {
    name: "a text that happens to hold a secret's value stays as it is",
    files: {
      "pom.xml": lonePom(
        "queue",
        { "bygg.delegate": "resources", broker: "amqp://rabbitmq/orders" },
        filtering(),
      ),
      "src/main/resources/broker": "${broker}",
    },
    async check(project) {
      await project.passes("process-resources", { env: { BROKER_PASSWORD: "rabbitmq" } });
      expect(project.read("target/classes/broker")).toBe("amqp://rabbitmq/orders");
    },
  },
  {
    name: "a system property that one goal sets reaches a later one",
    files: {
      "pom.xml": lonePom(
        "dialect",
        {},
        plugins(
          bound(PROPERTIES, "set-system-properties", "validate", {
            properties: { property: { name: "schema.dialect", value: "ansi" } },
          }),
          bound(EXEC, "java", "compile", {
            mainClass: "Schema",
            arguments: { argument: "${project.build.directory}" },
          }),
        ),
      ),
      "src/main/java/Schema.java": `import java.nio.file.*;
public class Schema {
  public static void main(String[] args) throws Exception {
    Files.writeString(Path.of(args[0], "dialect"), System.getProperty("schema.dialect", "unset"));
  }
}`,
    },
    async check(project) {
      await project.passes("compile");
      expect(project.read("target/dialect")).toBe("ansi");
    },
  },
  {
    name: "a goal finds the phases and the profiles that the command line names",
    files: {
      "pom.xml": lonePom(
        "asking",
        {},
        { profiles: { profile: { id: "idle" } } },
        plugins(plugin("help:3.5.1", running(evaluating("goals"), evaluating("request.activeProfiles")))),
      ),
    },
    async check(project) {
      await project.passes("initialize");
      expect(project.read("target/goals")).toContain("<string>initialize</string>");
      expect(project.read("target/request.activeProfiles")).not.toContain("idle");
      await project.passes("generate-sources -Pidle");
      expect(project.read("target/goals")).toContain("<string>generate-sources</string>");
      expect(project.read("target/request.activeProfiles")).toContain("<string>idle</string>");
    },
  },
];

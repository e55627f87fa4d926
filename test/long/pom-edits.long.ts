import { expect, it } from "vitest";
import { childPom, parentPom, plugin, plugins, Reactor, running } from "../support/maven/builds.ts";
import { PLUGGED } from "../support/maven/plugged.ts";
import { dependencies } from "../support/maven/xml.ts";

/** Each is a module, whose goal writes what this expression gives. */
const PROBES = {
  parameter: "greeting",
  property: 'project.getProperties().getProperty("late")',
  listing: "new TreeMap<>(project.getProperties())",
  above: "new TreeMap<>(project.getParent().getModel().getProperties())",
  plugin: 'project.getPlugin("org.apache.maven.plugins:maven-jar-plugin").getConfiguration()',
  artifacts: 'project.getPluginArtifactMap().get("org.apache.maven.plugins:maven-jar-plugin").getVersion()',
  managed: "project.getDependencyManagement().getDependencies()",
  versions: "project.getManagedVersionMap().values()",
  profiles: "project.getParent().getModel().getProfiles().get(0).getProperties()",
  count: "project.getProperties().size()",
  wrapped: "new TreeMap<>(copyOf(Collections.unmodifiableMap(project.getProperties())))",
  setter: 'put("greeting", "hello")',
  injected: 'project.getInjectedProfileIds().get("demo:parent:1")',
  copy: "project.clone().getDependencyManagement().getDependencies()",
};
const ON_WHOLE = ["artifacts", "copy", "managed", "plugin", "profiles", "versions"];

const MOJO = `package tool;
import java.nio.file.*; import java.util.*; import org.apache.maven.plugins.annotations.*;
@Mojo(name = "probe", defaultPhase = LifecyclePhase.VALIDATE)
public class Probe extends org.apache.maven.plugin.AbstractMojo {
  @Parameter(defaultValue = "\${project}", readonly = true) org.apache.maven.project.MavenProject project;
  @Parameter(property = "greeting") String greeting;
  static Properties copyOf(Map<?, ?> given) { Properties copy = new Properties(); copy.putAll(given); return copy; }
  String put(String name, String text) { project.getProperties().putAll(Map.of(name, text)); return ""; }
  Object seen() {
    ${Object.entries(PROBES)
      .map(([name, code]) => `if (project.getArtifactId().equals("${name}")) return ${code};`)
      .join("\n")}
    return new TreeMap<>(project.getProperties());
  }
  public void execute() {
    try { Files.writeString(Files.createDirectories(Path.of(project.getBuild().getDirectory())).resolve("seen"), "" + seen()); }
    catch (java.io.IOException e) { throw new IllegalStateException(e); }
  }
}`;

it("runs a real plugin again only for an edit of a POM that it can see", async () => {
  const given = {
    properties: { greeting: "hello" } as object,
    jar: "3.4.2",
    flag: false,
    junit: "4.12",
    side: "a",
  };
  const top = () => ({
    "pom.xml": parentPom(
      ["tool", "later", ...Object.keys(PROBES)],
      { given: 0, ...given.properties },
      { dependencyManagement: dependencies(`junit:junit:${given.junit}`) },
      plugins(plugin(`jar:${given.jar}`, { configuration: { forceCreation: given.flag } })),
      { profiles: { profile: { id: "off", properties: { side: given.side } } } },
    ),
  });
  const probing = plugins(plugin("demo:tool:1", running({ goals: ["probe"] })));
  const setting = { name: "made", value: "x", regex: "x", replacement: "y${given}" };
  const p = new Reactor({
    ...top(),
    "tool/pom.xml": PLUGGED["tool/pom.xml"],
    "tool/src/main/java/tool/Probe.java": MOJO,
    "later/pom.xml": childPom(
      "later",
      plugins(
        plugin(
          "org.codehaus.mojo:build-helper-maven-plugin:3.6.0",
          running({ goals: ["regex-property"], configuration: setting }),
        ),
        plugin("demo:tool:1", running({ phase: "process-classes", goals: ["probe"] })),
      ),
    ),
    "later/src/main/java/Between.java": "class Between {}",
    ...Object.fromEntries(
      Object.keys(PROBES).map((name) => [`${name}/pom.xml`, childPom(name, { packaging: "pom" }, probing)]),
    ),
  });
  const seen = (name: keyof typeof PROBES) => p.read(`${name}/target/seen`);
  const ranAfter = async (change: Partial<typeof given>, ...args: string[]) => {
    Object.assign(given, change);
    p.write(top());
    const { ran } = await p.run("process-classes", ...args);
    return ran.flatMap((step) => step.split(":", 1).filter((name) => name in PROBES)).sort();
  };
  await ranAfter({});
  expect(await ranAfter({}, "-Dunrelated=1")).toEqual([]);
  await ranAfter({}, "-Dgiven=1");
  expect(p.read("later/target/seen")).toContain("made=y1");
  await ranAfter({});

  const onProperties = [...ON_WHOLE, "above", "listing", "count", "wrapped"];
  expect(await ranAfter({ properties: { greeting: "hello", unused: "new" } })).toEqual(
    onProperties.toSorted(),
  );
  for (const name of ["listing", "above"] as const) expect(seen(name)).toContain("unused=new");
  expect(await ranAfter({ properties: { greeting: "hello", late: "set" } })).toEqual(
    [...onProperties, "property"].sort(),
  );
  expect(seen("property")).toBe("set");
  expect(await ranAfter({ properties: { greeting: "goodbye" } })).toContain("setter");
  expect([seen("parameter"), seen("property")]).toEqual(["goodbye", "null"]);

  expect(await ranAfter({ flag: true })).toEqual(ON_WHOLE);
  expect(seen("plugin")).toContain("true");
  await ranAfter({ jar: "3.4.1" });
  expect(seen("artifacts")).toBe("3.4.1");
  expect(await ranAfter({ junit: "4.13.2" })).toEqual(ON_WHOLE);
  for (const name of ["managed", "versions", "copy"] as const) expect(seen(name)).toContain("4.13.2");
  await ranAfter({ side: "b" });
  expect([seen("profiles"), seen("injected")]).toEqual(["{side=b}", "[]"]);
  await ranAfter({}, "-Poff");
  expect(seen("injected")).toBe("[off]");
});

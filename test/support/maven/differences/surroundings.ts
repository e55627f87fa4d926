import { expect } from "vitest";
import { JUNIT, lonePom, plugins, singlePom, testClass } from "../builds.ts";
import { dependencies } from "../xml.ts";
import { ant, bound, type Difference, ENFORCER, EXEC } from "./parts.ts";

const launcher = (round: number) => `public class Launcher {
  public static void main(String[] args) throws Exception {
    java.net.URL.setURLStreamHandlerFactory(scheme -> null);
    java.nio.file.Files.writeString(java.nio.file.Path.of(args[0], "launched"), "${round}");
  }
}`;

/** The caller's variables, and the JVM that goals run in. */
export const SURROUNDINGS: Difference[] = [
  {
    name: "the enforcer finds a variable that it requires",
    files: {
      "pom.xml": lonePom(
        "regional",
        {},
        plugins(
          bound(ENFORCER, "enforce", "validate", {
            rules: { requireEnvironmentVariable: { variableName: "SHOP_REGION", message: "Name a region" } },
          }),
        ),
      ),
    },
    async check(project) {
      await project.passes("validate", { env: { SHOP_REGION: "north" } });
      await project.fails("validate", "Name a region");
    },
  },
  {
    name: "a variable whose name is computed reaches the code under test, after a green build",
    files: {
      "pom.xml": lonePom("switches", {}, dependencies(JUNIT)),
      "src/main/java/Switches.java": `class Switches {
  static String of(String key) { return System.getenv().get(String.join("_", key.split("-")).toUpperCase(java.util.Locale.ROOT)); }
}`,
      "src/test/java/SwitchesTest.java": testClass(
        "SwitchesTest",
        `String store = Switches.of("cart-store"); assertTrue("no driver for " + store, store == null);`,
      ),
    },
    async check(project) {
      await project.passes("test");
      await project.fails("test", "no driver for tape", { env: { CART_STORE: "tape" } });
    },
  },
  {
    name: "tests follow the caller's TZ and JAVA_TOOL_OPTIONS",
    files: {
      "pom.xml": lonePom("abroad", {}, dependencies(JUNIT)),
      "src/test/java/AbroadTest.java": testClass(
        "AbroadTest",
        `assertEquals("America/Lima", java.time.ZoneId.systemDefault().getId());
        assertEquals("the language", "fi", java.util.Locale.getDefault().getLanguage());`,
      ),
    },
    async check(project) {
      const speaking = (language: string) => ({
        env: { TZ: "America/Lima", JAVA_TOOL_OPTIONS: `-Duser.language=${language}` },
      });
      await project.passes("test", speaking("fi"));
      await project.fails("test", /the language.*sv/, speaking("sv"));
    },
  },
  {
    name: "plugins run with a collector that JAVA_TOOL_OPTIONS chooses, and a wrong option there is named",
    files: { "pom.xml": lonePom("collected", {}, plugins(ant("validate", { echo: "hello" }))) },
    async check(project) {
      await project.passes("validate", { env: { JAVA_TOOL_OPTIONS: "-XX:+UseSerialGC" } });
      await project.fails("validate", /Unrecognized VM option 'Nonsense'/, {
        env: { JAVA_TOOL_OPTIONS: "-XX:+Nonsense" },
      });
    },
  },
  {
    name: "plugins run with the zone, locale and encoding of .mvn/jvm.config",
    files: {
      ".mvn/jvm.config": "-Duser.timezone=Asia/Kolkata\n-Duser.language=fr\n-Dfile.encoding=ISO-8859-1\n",
      "pom.xml": lonePom(
        "configured",
        {},
        plugins(
          ant("validate", {
            tstamp: { 'format property="zone" pattern="XXX G"': "" },
            'echo file="target/stamp"': "${zone} ø",
          }),
        ),
      ),
    },
    async check(project) {
      await project.passes("validate");
      expect(project.read("target/stamp", "latin1")).toBe("+05:30 ap. J.-C. ø");
    },
  },
  {
    name: "the compiler takes the encoding of .mvn/jvm.config, and tests get the properties that style Maven's log",
    files: {
      ".mvn/jvm.config": "-Dfile.encoding=ISO-8859-1\n",
      "pom.xml": singlePom({ "project.build.sourceEncoding": undefined }),
      "src/test/java/ATest.java": testClass(
        "ATest",
        `assertEquals(2, "å".length());
   assertEquals("never", System.getProperty("style.color")); assertEquals("true", System.getProperty("org.slf4j.simpleLogger.showThreadName"));`,
      ),
    },
    async check(project) {
      await project.passes("test -Dstyle.color=never -Dorg.slf4j.simpleLogger.showThreadName=true");
      await project.fails("test -Dstyle.color=never", /ATest/);
    },
  },
  {
    name: "plugins run with the packages that .mvn/jvm.config opens",
    files: {
      "pom.xml": lonePom("opened", {}, plugins(bound(EXEC, "java", "compile", { mainClass: "Main" }))),
      "src/main/java/Main.java":
        'public class Main { public static void main(String[] a) throws Exception { java.net.URI.class.getDeclaredField("scheme").setAccessible(true); } }',
    },
    async check(project) {
      await project.fails("compile", /java\.net/);
      project.write({ ".mvn/jvm.config": "--add-opens java.base/java.net=ALL-UNNAMED\n" });
      await project.passes("compile");
    },
  },
  {
    name: "a goal may do in every build what a JVM allows only once",
    files: {
      "pom.xml": lonePom(
        "launcher",
        {},
        plugins(
          bound(EXEC, "java", "compile", {
            mainClass: "Launcher",
            arguments: { argument: "${project.build.directory}" },
          }),
        ),
      ),
    },
    async check(project) {
      for (const round of [1, 2, 3]) {
        project.write({ "src/main/java/Launcher.java": launcher(round) });
        await project.passes("compile");
        expect(project.read("target/launched")).toBe(String(round));
      }
    },
  },
];

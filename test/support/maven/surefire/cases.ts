import type { Xml } from "../xml.ts";
import { junit4, jupiter, type Module } from "./project.ts";
import { classes, JUNIT4, JUPITER } from "./suites.ts";

/* Modules that each try one side of Surefire's configuration. */

export const PASSING = classes(JUNIT4, { OneTest: "public class THIS { @Test public void passes() {} }" });

export function jacoco(...goals: string[]): Xml {
  const executions = { execution: { goals: goals.map((goal) => ({ goal })) } };
  return {
    plugin: { groupId: "org.jacoco", artifactId: "jacoco-maven-plugin", version: "0.8.13", executions },
  };
}

/** Its report has what the test saw. */
export const SETTINGS: Module = {
  uses: [junit4(), "org.opentest4j:opentest4j:1.3.0"],
  properties: { late: "-Dfrom.late=model", given: "model" },
  plugins: jacoco("prepare-agent"),
  configuration: {
    argLine: `@{argLine} @{late} -Dquoted="a b"\n'-Dfork=$\${surefire.forkNumber}' -Dat=@{given} -Dboth=line`,
    systemPropertyVariables: {
      both: "variable",
      given: "variable",
      empty: "",
      unset: "${absent}",
      part: "a${absent}",
      agent: "${argLine}",
      jar: "${settings.localRepository}/junit/junit/4.13.2/junit-4.13.2.jar",
    },
    systemProperties: { property: { name: "old.style", value: "${project.artifactId}" } },
    environmentVariables: { GREETING: "hello ${project.version}", EMPTY: "" },
    workingDirectory: "target/work",
    enableAssertions: false,
    additionalClasspathElements: { additionalClasspathElement: "${project.basedir}/extra" },
    classpathDependencyExcludes: { classpathDependencyExclude: "org.opentest4j:*" },
    includes: [{ include: "p.Probe, **/*Check.java" }, { include: "%regex[.*/Also\\d+.class]" }],
    excludes: { exclude: "**/Not*" },
    reportNameSuffix: "x",
    reportFormat: "plain",
    redirectTestOutputToFile: true,
  },
  files: {
    "extra/extra.txt": "",
    ...classes(JUNIT4, {
      Probe: `public class THIS { @Test public void sees() throws Exception {
        for (String name : "basedir from.late quoted fork at both given empty unset part old.style user.dir".split(" "))
          System.out.println(name + "=" + System.getProperty(name));
        System.out.println(System.getenv("GREETING") + "," + System.getenv("EMPTY") + "," + getClass().desiredAssertionStatus());
        System.out.println(System.getProperty("java.class.path").replaceAll("[^:]*/", ""));
        System.out.println(getClass().getResource("/extra.txt") + " " + getClass().getResource("/org/opentest4j"));
        Assert.assertTrue(System.getProperty("agent").startsWith("-javaagent:"));
        Assert.assertTrue(new java.io.File(System.getProperty("jar")).isFile());
        System.out.println(Class.forName("org.jacoco.agent.rt.RT"));
        Thread reader = new Thread(() -> { try { System.in.read(); } catch (java.io.IOException e) {} });
        reader.setDaemon(true); reader.start(); reader.join(300);
        System.out.println("waits for input: " + reader.isAlive());
      } }`,
      ...Object.fromEntries(
        ["OneCheck", "NotCheck", "Also1", "OneTest"].map((name) => [
          name,
          "public class THIS { @Test public void a() {} }",
        ]),
      ),
    }),
  },
};

const FIRST_IN_ITS_JVM = `class THIS { @Test @Tag("quick") void first() { Assertions.assertNull(System.setProperty("seen", "")); }
  @Test @Tag("quick") @Tag("flaky") void flaky() {} @Test void untagged() {} }`;

export const FRESH_JVMS: Module = {
  uses: [jupiter("engine")],
  configuration: {
    reuseForks: false,
    groups: "quick",
    excludedGroups: "flaky",
    runOrder: "reversealphabetical",
    properties: {
      configurationParameters: "junit.jupiter.conditions.deactivate = org.junit.*DisabledCondition",
    },
  },
  files: classes(JUPITER, {
    ATest: FIRST_IN_ITS_JVM,
    BTest: `@Disabled ${FIRST_IN_ITS_JVM}`,
    CTest: "class THIS {}",
  }),
};

export const EXITING: Module = {
  uses: [junit4()],
  configuration: { testFailureIgnore: true },
  files: {
    ...PASSING,
    ...classes(JUNIT4, {
      QuitsTest:
        'public class THIS { @Test public void quits() { System.out.println("bye"); System.exit(0); } }',
    }),
  },
};

export const FORGIVEN: Module = {
  uses: [junit4()],
  configuration: { testFailureIgnore: true, trimStackTrace: true },
  files: classes(JUNIT4, {
    BadTest: 'public class THIS { @Test public void fails() { Assert.fail("forgiven"); } }',
  }),
};

import { test } from "vitest";
import { EXITING, FORGIVEN, FRESH_JVMS, PASSING, SETTINGS } from "../support/maven/surefire/cases.ts";
import {
  compareWithPlugin,
  junit4,
  jupiter,
  type Module,
  TestedProject,
} from "../support/maven/surefire/project.ts";
import {
  classes,
  JUNIT4,
  JUNIT4_SUITE,
  JUPITER_ROWS,
  JUPITER_SUITE,
  VINTAGE_SUITE,
} from "../support/maven/surefire/suites.ts";

/** Every release that the native rule follows. */
const SUREFIRE = [
  ...["2.22.0", "2.22.1", "2.22.2", "3.0.0-M5", "3.0.0-M6", "3.0.0-M7", "3.0.0-M8", "3.0.0-M9", "3.0.0"],
  ...["3.1.0", "3.1.2", "3.2.1", "3.2.2", "3.2.3", "3.2.5", "3.3.0", "3.3.1", "3.4.0"],
  ...["3.5.0", "3.5.1", "3.5.2", "3.5.3", "3.5.4", "3.5.5", "3.5.6"],
];

function onPlatform(version: string, junit: string): Module {
  const uses = [
    jupiter("engine", junit),
    jupiter("params", junit),
    `org.junit.vintage:junit-vintage-engine:${junit}`,
  ];
  return { version, uses, files: { ...JUPITER_SUITE, ...JUPITER_ROWS, ...VINTAGE_SUITE } };
}

const BATCHES = SUREFIRE.flatMap((_, i) => (i % 5 === 0 ? [SUREFIRE.slice(i, i + 5).join(" ")] : []));

test.each(BATCHES)("reports as these do: %s", async (batch) => {
  const configuration = { reportFormat: "plain", redirectTestOutputToFile: true };
  const modules = batch.split(" ").flatMap((version) => [
    [`four-${version}`, { version, configuration, uses: [junit4()], files: JUNIT4_SUITE }],
    [`five-${version}`, { ...onPlatform(version, "5.9.3"), configuration }],
  ]);
  await compareWithPlugin(new TestedProject(Object.fromEntries(modules)));
});

test.each(["2.22.2", "3.0.0-M5", "3.2.5", "3.5.6"])("is configured as %s is", async (version) => {
  const hangs = "public class THIS { @Test public void hangs() throws Exception { Thread.sleep(9000); } }";
  const modules: Record<string, Module> = {
    settings: SETTINGS,
    fresh: { ...FRESH_JVMS, uses: [jupiter("engine", "5.9.3")] },
    exiting: EXITING,
    forgiven: FORGIVEN,
    noOptions: { uses: [junit4()], files: PASSING, configuration: { argLine: "@{absent}" } },
    late: {
      uses: [junit4()],
      files: classes(JUNIT4, { SlowTest: hangs }),
      configuration: { forkedProcessTimeoutInSeconds: 2, disableXmlReport: true, useFile: false },
    },
  };
  const versioned = Object.entries(modules).map(([name, module]) => [name, { ...module, version }]);
  await compareWithPlugin(new TestedProject(Object.fromEntries(versioned)), "-Dgiven=user");
});

test("runs every line of JUnit", async () => {
  await compareWithPlugin(
    new TestedProject({
      "four-8": { uses: [junit4("4.8")], files: JUNIT4_SUITE, isUnordered: true },
      "four-11": { uses: [junit4("4.11")], files: JUNIT4_SUITE },
      "four-12": { uses: [junit4("4.12")], files: JUNIT4_SUITE, version: "2.22.2" },
      "five-3": onPlatform("2.22.2", "5.3.2"),
      "five-5": onPlatform("3.0.0-M5", "5.5.2"),
      "five-7": onPlatform("3.2.5", "5.7.2"),
      "five-8": onPlatform("3.5.4", "5.8.2"),
      "five-11": onPlatform("3.5.2", "5.11.4"),
      "five-14": onPlatform("3.5.6", "5.14.4"),
      six: onPlatform("3.5.4", "6.0.3"),
    }),
  );
});

test.each([
  "OutcomesTest#fail*+passes, Nested*, p.RowsTest#isOdd[*]",
  "NestedTest,ChildTest",
  "Absent",
  "OutcomesTest#absent",
])("selects -Dtest=%s as each generation of Surefire does", async (pattern) => {
  const modules = ["2.22.2", "3.0.0-M5", "3.0.0-M6", "3.5.6"].flatMap((version) => [
    [`four-${version}`, { version, uses: [junit4()], files: JUNIT4_SUITE }],
    [`five-${version}`, onPlatform(version, "5.9.3")],
  ]);
  await compareWithPlugin(new TestedProject(Object.fromEntries(modules)), `-Dtest=${pattern}`);
});

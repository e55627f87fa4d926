import { quoteForShell } from "../../core/graph/graph.ts";
import type { Cost } from "../../core/insight/history.ts";
import type { Finding } from "./entry.ts";

/* What a team can do about each kind of cost. */

const BUILD_FILE = /(^|\/)(pom\.(xml|json)|bygg\.(json|config\.\w+))$/;
const SOURCE = /\.(java|kt|scala|groovy|c|cc|cpp|h|hpp|go|rs|py|[cm]?[jt]sx?|proto)$/;
/** A file that differs in this share of at least so many builds is hardly edited by hand. */
const ALWAYS = { share: 0.9, builds: 10 };

const BY_REASON: readonly (readonly [RegExp, string])[] = [
  [
    /a server that it did not start/,
    "Start the server inside the test, or list the goal in bygg.cached if the server's answers do not affect its result.",
  ],
  [/outside the project's outputs/, "Make it write below the build folder, or in a temporary one."],
  [
    /native library/,
    "Use a library that is unpacked from one of the step's jars, or move these tests to a small module of their own.",
  ],
  [
    /all variables|any variable/,
    "Have it ask for variables by name. Until then, any change of a variable makes it run again.",
  ],
  [/more than \d+ things/, "Have it read fewer files, or hide the bulk with bygg.ignore."],
  [/strace|program|traced/, "Install strace on the machines that run it, and allow it to trace."],
  [/(?:)/, "Run it on a JDK from 11 to 25 on Linux with strace, where bygg can see what it reads."],
];

/** `analysed` is the number of builds in which a file's changes were looked for. */
export function adviceFor(kind: Finding[0], cost: Omit<Cost, "advice">, analysed: number): string {
  const { name, count, target, build } = cost;
  switch (kind) {
    case "step":
      return /test/i.test(name)
        ? "Shorten or split its slowest test classes, and add workers so that they are spread. Its Reason tab says what made it run."
        : "Split it into steps that can be cached apart, or narrow its inputs. Its Reason tab says what made it run.";
    case "test":
      return "Look for sleeps, timeouts and set-up that could be shared. In a class of its own, it runs only when what it uses has changed.";
    case "flaky":
      return `Look for shared state, clocks, ports and the order of tests. To repeat it on the same inputs, run: bygg rerun ${quoteForShell(target)} --build ${build.slice(0, 8)}`;
    case "widened":
      return BY_REASON.find(([pattern]) => pattern.test(name))![1];
    case "file":
      if (BUILD_FILE.test(name))
        return "It configures many steps. Make its changes in batches, and set what only one module needs in that module.";
      if (SOURCE.test(name))
        return "Much depends on it. Move the part that changes often to a module or target that little depends on.";
      return analysed >= ALWAYS.builds && count >= ALWAYS.share * analysed
        ? "It differs in nearly every build, so it may hold a time or a path. Make it reproducible, or take it out of the inputs."
        : `If ${target} does not need it, take it out of that target's inputs, or out of what its plugin reads.`;
  }
}

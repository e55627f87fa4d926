import { resolve } from "node:path";
import { Argument, Command, Option } from "commander";
import { variable } from "../client/environment.ts";
import { setPatience, USUAL_PATIENCE_SECONDS } from "../core/patience.ts";
import { buildInfo } from "../files/install.ts";
import { withLongForms, withMavenFlags } from "../maven/command-line/flags.ts";
import { foreignFlagsIn, withForeignFlags } from "../maven/command-line/foreign-flags.ts";
import { addExamples } from "./examples.ts";
import { EXIT } from "./exit.ts";
import { addFarmCommands } from "./farm-commands.ts";
import { addInsightCommands } from "./insight-commands.ts";
import {
  type BuildOptions,
  envOption,
  GRAPH_FORMATS,
  type LazyAction,
  MOST_SLOTS,
  SHELLS,
  wholeNumber,
} from "./options.ts";
import { configureOutput } from "./terminal/output.ts";

const PHASES = {
  clean: "delete each Maven module's target folder",
  compile: "Maven's phase: compile the main sources",
  test: "Maven's phase: compile and run the tests",
  package: "Maven's phase: test, and make the jars",
  verify: "Maven's phase: package, and run the integration tests and checks",
  install: "Maven's phase: verify, and copy the artifacts to ~/.m2",
  deploy: "Maven's phase: install, and upload the artifacts",
};

/** Resolves with the exit status. Each command loads its own code, so none pays for another's libraries. */
export async function runProgram(argv: readonly string[]): Promise<number> {
  let status: number = EXIT.ok;
  const lazily: LazyAction = (load, name) =>
    async function () {
      const args = [...(this.processedArgs as unknown[]), this.optsWithGlobals()] as never[];
      const returned = await (await load())[name](...args);
      if (typeof returned === "number") status = returned;
    };
  const program = new Command("bygg")
    .description("A build farm: each step runs once, and everyone shares its result.")
    .version(buildInfo().version, "-v, --version")
    .option("-C, --directory <DIR>", "work as if started in this folder", ".")
    .configureHelp({ showGlobalOptions: true })
    .showHelpAfterError("(add --help for usage)")
    .exitOverride()
    .hook("preAction", (_, command) => {
      const { directory, logFile, color } = command.optsWithGlobals<BuildOptions>();
      configureOutput({ color, logFile: logFile && resolve(directory, logFile) });
    });

  withBuildOptions(program.command("build"))
    .description("build targets and put their outputs in the project")
    .argument("[TARGET...]", "by default the build file's list, else every target that has outputs")
    .action(lazily(() => import("./commands/build.ts"), "build"));

  const phases = async (words: string[], command: Command): Promise<void> => {
    const { runPhases } = await import("./commands/phases.ts");
    const known = program.commands
      .map((other) => other.name())
      .filter((name) => !/^(daemon|mvn)$/.test(name));
    status = await runPhases(words, command.optsWithGlobals(), known);
  };
  for (const [phase, description] of Object.entries(PHASES)) {
    withBuildOptions(program.command(phase))
      .description(description)
      .argument("[PHASE...]", "more of Maven's phases, or goals such as spring-boot:run")
      .action((more: string[], _, command: Command) => phases([phase, ...more], command));
  }
  // As in Maven, flags may come first, and any phase or goal will do.
  withBuildOptions(program.command("mvn", { hidden: true, isDefault: true }))
    .addOption(new Option("--as-maven").hideHelp())
    .argument("[PHASE...]")
    .action(async (words: string[], flags: object, command: Command) => {
      if (words.length > 0) return phases(words, command);
      if (!foreignFlagsIn(flags).some(({ needsNoGoal }) => needsNoGoal)) program.help({ error: true });
      status = await (await import("./commands/direct.ts")).runInMaven([], command.optsWithGlobals());
    });

  withClientOptions(program.command("attach"))
    .description("follow a build, running or finished")
    .argument("<ID>", "the build's id, or at least its first four characters")
    .action(lazily(() => import("./commands/attach.ts"), "attach"));

  withClientOptions(program.command("cancel"))
    .description("stop a build and kill its commands")
    .argument("<ID>", "the build's id, or at least its first four characters")
    .action(lazily(() => import("./commands/cancel.ts"), "cancel"));

  const mavenCommand = (name: string): Command => withMavenFlags(withClientOptions(program.command(name)));
  mavenCommand("deps")
    .description("show the resolved Maven dependencies")
    .option("--check", "report duplicate classes, jars that need a newer Java, and calls that do not link")
    .action(lazily(() => import("./commands/deps.ts"), "deps"));

  mavenCommand("why")
    .description("show every path to an artifact, and what became of each")
    .argument("<GROUP:ARTIFACT>")
    .option("--limit <N>", "the most paths to show for a module", wholeNumber(1, 1_000_000), 200)
    .action(lazily(() => import("./commands/why.ts"), "why"));

  withForeignFlags(mavenCommand("goals"))
    .description("show which way each goal of a Maven build runs, and why")
    .argument("[PHASE...]", "by default verify")
    .action(lazily(() => import("./commands/goals.ts"), "goals"));

  withForeignFlags(mavenCommand("compare"))
    .description("build copies of a Maven project with real Maven and with bygg; show differences and times")
    .argument("[PHASE...]", "by default verify")
    .option("-j, --jobs <N>", "bygg runs at most this many steps at once", wholeNumber(1, MOST_SLOTS))
    .option("--force", "bygg runs everything, reading no cached result")
    .option("--keep", "keep both copies and logs even if nothing differs")
    .action(lazily(() => import("./commands/compare.ts"), "compare"));

  mavenCommand("lock")
    .description("pin every version, snapshot build and checksum in bygg.lock")
    .option("--add", "keep what is pinned, and add what is new")
    .option("--dependencies-only", "build nothing, and leave plugins, Maven and the JDK unpinned")
    .action(lazily(() => import("./commands/lock.ts"), "lock"));

  mavenCommand("release")
    .description("set the version, build, tag, deploy, push, and set the next version")
    .argument("[VERSION]", "by default the POM's, without -SNAPSHOT")
    .option("--next <VERSION>", "the version to go on with; by default the last number is raised")
    .option("--tag <NAME>", "by default ARTIFACT-VERSION, or the release plugin's tagNameFormat")
    .option("--remote <NAME>", "the git remote; by default the one that the branch pushes to")
    .option("--dry-run", "check and build, and change nothing")
    .addOption(
      new Option("--abandon", "give up an unfinished release").conflicts(["dryRun", "next", "tag", "remote"]),
    )
    .option("-j, --jobs <N>", "run at most this many steps at once", wholeNumber(1, MOST_SLOTS))
    .option("--force", "run everything, reading no cached result")
    .option("--all-tests", "run every test, whatever is cached")
    .action(lazily(() => import("./commands/release.ts"), "release"));

  mavenCommand("pom")
    .description("print the effective POM, or another form of the POM")
    .addOption(pomForm("plain", "the plain 4.0.0 equivalent, with its parent, profiles and properties"))
    .addOption(pomForm("origin", "say where each value of the effective POM came from"))
    .addOption(pomForm("consumer", "the POM that is published"))
    .addOption(pomForm("shorten", "the same POM in shorthand"))
    .addOption(
      new Option(
        "--write",
        "write plain POMs for Maven and IDEs; with --shorten, rewrite the sources",
      ).conflicts(["origin", "consumer"]),
    )
    .addOption(
      new Option("--format <FORMAT>", "what --shorten makes; by default xml").choices(["xml", "json"]),
    )
    .addOption(
      new Option(
        "--schema <FORM>",
        "print the short POM's schema for editors; xmlns is for Maven's namespace",
      )
        .choices(["xml", "xmlns", "json"])
        .conflicts(["plain", "origin", "consumer", "shorten", "write", "format"]),
    )
    .action(lazily(() => import("./commands/pom.ts"), "pom"));

  mavenCommand("mvn-home")
    .description("print a folder that an IDE takes for Maven, and whose bin/mvn is bygg")
    .action(lazily(() => import("./commands/mvn-home.ts"), "mvnHome"));

  mavenCommand("targets")
    .description("list the targets, or the steps of a Maven build")
    .argument("[TARGET...]", "by default all; in a Maven project these are phases, by default verify")
    .addOption(affectedOption())
    .action(lazily(() => import("./commands/targets.ts"), "targets"));

  mavenCommand("graph")
    .description("draw the targets and what they need, and build nothing")
    .argument("[TARGET...]", "by default all; in a Maven project these are phases, by default verify")
    .addOption(
      new Option("--format <FORMAT>", "by default that of the file's extension, else dot").choices(
        GRAPH_FORMATS,
      ),
    )
    .option("--output <FILE>", "write it here, and not on standard output")
    .addOption(
      new Option("--by <UNIT>", "what a box stands for; modules are Maven's")
        .choices(["target", "module"])
        .default("target"),
    )
    .addOption(affectedOption())
    .action(lazily(() => import("./commands/graph.ts"), "graph"));

  program
    .command("init")
    .description("start a bygg.config.ts that fits what the folder holds")
    .option("--json", "print one JSON document")
    .action(lazily(() => import("./commands/init.ts"), "init"));

  addInsightCommands(program, lazily);
  addFarmCommands(program, lazily);

  program
    .command("stop")
    .description("stop the background embedded farm")
    .action(lazily(() => import("./commands/stop.ts"), "stop"));

  program
    .command("completion")
    .description("print a script that completes commands, flags and targets in your shell")
    .addArgument(new Argument("<SHELL>").choices(SHELLS))
    .action(lazily(() => import("./commands/completion.ts"), "completion"));

  program
    .command("daemon", { hidden: true })
    .argument("<GENERATION>", "", wholeNumber(1, Number.MAX_SAFE_INTEGER))
    .argument("[JDK]")
    .action(lazily(() => import("./embedded/daemon.ts"), "runDaemon"));

  addExamples(program);
  // The completion scripts call this. It bypasses the parser, which would print its complaints amid the user's line.
  if (argv[2] === "candidates") {
    await (await import("./commands/completion.ts")).candidates(program, argv.slice(3));
    return EXIT.ok;
  }
  setPatience(variable("BYGG_PATIENCE_SECONDS", wholeNumber(0, 86_400)) ?? USUAL_PATIENCE_SECONDS);
  const args =
    argv[2] === "as-maven"
      ? await (await import("./maven/as-maven.ts")).fromMavensArguments(argv.slice(3))
      : withLongForms(argv.slice(2));
  if (typeof args === "number") return args;
  await program.parseAsync(args, { from: "user" });
  return status;
}

function withBuildOptions(command: Command): Command {
  return withForeignFlags(withMavenFlags(withClientOptions(command)))
    .option("-j, --jobs <N>", "run at most this many steps at once", wholeNumber(1, MOST_SLOTS))
    .option("-k, --keep-going", "after a failure, go on with all that does not depend on it")
    .option("--clean", "first delete the project's outputs")
    .option("--force", "run everything, reading no cached result")
    .option("--all-tests", "run every test, whatever is cached, and rebuild nothing else")
    .addOption(
      new Option(
        "--audit-tests",
        "run every test, and name those that would have been skipped wrongly",
      ).implies({ allTests: true }),
    )
    .option("--test-output", "show what tests print while they run")
    .addOption(
      new Option("--check-determinism", "run each step twice, and name the outputs that differ")
        .implies({ force: true })
        .conflicts("detach"),
    )
    .option("--detach", "print the build's id and leave it running")
    .addOption(affectedOption())
    .addOption(new Option("--watch", "build again on each change, until Ctrl-C").conflicts("detach"))
    .addOption(
      new Option("--download <WHICH>", "the outputs to put in the project")
        .choices(["all", "requested", "none"])
        .default("all"),
    );
}

function pomForm(name: string, description: string): Option {
  const others = ["plain", "origin", "consumer", "shorten"].filter((other) => other !== name);
  return new Option(`--${name}`, description).conflicts(others);
}

function affectedOption(): Option {
  return new Option("--affected <REF>", "only what this branch's changes since a git revision touch");
}

function withClientOptions(command: Command): Command {
  return command
    .addOption(envOption("--farm <URL>", "a shared farm, as grpc://HOST:PORT or grpcs://HOST:PORT"))
    .addOption(
      envOption("--exec <WHERE>", "with local, steps run here and share only the farm's cache")
        .choices(["farm", "local"])
        .default("farm"),
    )
    .option("--json", "print one JSON document, and all else on standard error");
}

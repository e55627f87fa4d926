import type { Command } from "commander";

type Example = readonly [line: string, does: string];

/** By a command's words after `bygg`. Each line is given without that name. */
const EXAMPLES: Readonly<Record<string, readonly Example[]>> = {
  "": [
    ["verify", "build a Maven project, as mvn verify would"],
    ["init", "start a build file for any other project"],
    ["build", "build the default targets, here"],
    ["build app test -k", "build two targets, going on after a failure"],
    ["build --watch", "build again on each change"],
    ["test --affected origin/main", "test only what this branch touches"],
    ["build --farm grpc://HOST:8980", "build on a shared farm"],
    ["explain", "say why the last build ran each step"],
    ["rerun", "run the failed step again, in a local folder"],
    ["deps", "show a project's Maven dependencies"],
    ["serve", "run a farm for others to use"],
  ],
  build: [
    ["build", "build the default targets"],
    ["build app test -k", "build two targets, going on after a failure"],
    ["build --watch", "build again on each change"],
    ["build --affected origin/main", "build only what this branch touches"],
    ["build --farm grpc://HOST:8980", "build on a shared farm"],
  ],
  "mvn-home": [
    ["mvn-home", "print the folder to give your IDE as Maven's home"],
    ["mvn-home --json", "print it in a JSON document"],
  ],
  init: [
    ["init", "start a build file in this folder"],
    ["init -C tools", "start one in another"],
  ],
  clean: [
    ["clean", "delete each module's target folder"],
    ["clean verify", "then build again; the cache may restore it"],
  ],
  compile: [
    ["compile", "compile every module"],
    ["compile --watch", "compile again on each change"],
  ],
  test: [
    ["test", "run the tests whose inputs have changed"],
    ["test -pl core -Dtest=ParserTest", "run one class of one module"],
    ["test --affected origin/main", "test only what this branch touches"],
  ],
  package: [
    ["package", "test, and make the jars"],
    ["package -DskipTests -pl app -am", "make one module and those it needs"],
  ],
  verify: [
    ["verify", "run every test and check"],
    ["verify -fae --farm grpc://HOST:8980", "on a farm, going on after a failure"],
  ],
  install: [
    ["install", "verify, and copy the artifacts to ~/.m2"],
    ["install -DskipTests", "the same, without tests"],
  ],
  deploy: [
    ["deploy", "upload to the repository that the POM names"],
    ["deploy -P release -s ci.xml", "with a profile and other settings"],
  ],
  release: [
    ["release --dry-run", "check and build, and say what would happen"],
    ["release", "release 1.2-SNAPSHOT as 1.2, or finish what failed"],
    ["release 2.0 --next 2.1 --tag v2.0 -P sign", "choose the names, and a profile"],
    ["release --abandon", "give up an unfinished release"],
  ],
  attach: [
    ["attach ID", "follow a build that --detach started"],
    ["attach ID --farm grpc://HOST:8980", "follow one from another machine"],
  ],
  cancel: [
    ["cancel ID", "stop a build on the embedded farm"],
    ["cancel ID --farm grpc://HOST:8980", "stop one on a shared farm"],
  ],
  deps: [
    ["deps", "show each module's dependencies"],
    ["deps -pl app --check", "also look for duplicate classes in one"],
  ],
  why: [["why com.google.guava:guava", "show who wants it, and which version won"]],
  goals: [
    ["goals", "show which goals of verify run natively"],
    ["goals package -pl app", "the same for one phase and module"],
  ],
  compare: [
    ["compare", "check that verify makes what Maven makes"],
    ["compare package --keep", "keep both copies to look at"],
  ],
  lock: [
    ["lock", "pin what resolves today"],
    ["lock --add", "pin a new dependency, and move no other"],
  ],
  pom: [
    ["pom", "print the effective POM"],
    ["pom -pl app -P release", "of one module, with a profile"],
    ["pom --origin", "say where each value came from"],
    ["pom --write", "write plain POMs for Maven and IDEs"],
    ["pom --shorten --write", "rewrite the project's POMs in shorthand"],
    ["pom --consumer -pl lib", "print the POM that a module publishes"],
  ],
  targets: [
    ["targets", "list every target"],
    ["targets package", "list the steps of a Maven phase"],
    ["targets --affected origin/main --json", "list what this branch touches"],
  ],
  graph: [
    ["graph --output graph.svg", "draw every target"],
    ["graph app --format mermaid", "draw one target and what it needs"],
    ["graph --by module --output m.svg", "draw a Maven project's modules"],
    ["graph | dot -Tpng > graph.png", "let Graphviz draw it"],
  ],
  explain: [
    ["explain", "say why the last build ran each step"],
    ["explain core:test", "the same for one step"],
    ["explain --build ID --farm grpc://HOST:8980", "for a build from CI"],
  ],
  rerun: [
    ["rerun", "run the failed step again, here"],
    ["rerun core:test --debug", "make its tests wait for a debugger"],
    ["rerun app --into /tmp/app", "choose the folder for its inputs"],
  ],
  trace: [
    ["trace", "show where the last build's time went"],
    ["trace --output trace.json", "write a file for Perfetto or Chrome"],
  ],
  dashboard: [["dashboard", "print the address to open in a browser"]],
  serve: [
    ["serve", "run a whole farm in one process"],
    ["serve --redis redis://HOST --s3 http://HOST:9000/bygg", "run a scheduler"],
  ],
  worker: [["worker --redis redis://HOST --s3 http://HOST:9000/bygg", "join a farm"]],
  doctor: [
    ["doctor", "check this machine"],
    ["doctor --farm grpc://HOST:8980", "and a farm, with your token"],
    ["doctor --redis redis://HOST --s3 http://HOST:9000/bygg", "and a farm's storage"],
  ],
  prune: [
    ["prune --maven-keep-snapshots 5 --dry-run", "list the snapshot builds that would go"],
    [
      "prune --maven-branch-age 30d --redis redis://HOST --s3 http://HOST:9000/bygg",
      "remove old branches' snapshots",
    ],
  ],
  token: [
    ["token create ci --role execute", "make a token"],
    ["token list", "show the tokens"],
    ["token revoke ci", "end one"],
  ],
  "token create": [
    ["token create ci --role execute", "make a token that may build"],
    ["token create ann --role read --expires 90d", "one that only reads, for a time"],
  ],
  "token list": [
    ["token list", "show the tokens of the farm on this machine"],
    ["token list --farm grpc://HOST:8980", "ask a farm, as an admin"],
  ],
  "token revoke": [["token revoke ci", "end the token named ci"]],
  stop: [["stop", "stop the embedded farm; the next build starts it again"]],
  completion: [
    ["completion bash >> ~/.bashrc", "for bash"],
    ["completion zsh >> ~/.zshrc", "for zsh, after compinit"],
    ["completion fish > ~/.config/fish/completions/bygg.fish", "for fish"],
  ],
};

/** Makes the help of a command, and of all below it, open with examples. */
export function addExamples(command: Command, words: readonly string[] = []): void {
  const examples = EXAMPLES[words.join(" ")];
  if (examples) command.addHelpText("before", () => describe(examples));
  for (const inner of command.commands) addExamples(inner, [...words, inner.name()]);
}

function describe(examples: readonly Example[]): string {
  const width = Math.max(...examples.map(([line]) => line.length));
  return `Examples:\n${examples.map(([line, does]) => `  bygg ${line.padEnd(width)}  ${does}\n`).join("")}`;
}

import { type Command, Option } from "commander";
import { USUAL_HISTORY } from "../client/embedded/retention.ts";
import { ROLES } from "../core/access.ts";
import { DEFAULT_POOL } from "../core/platform.ts";
import * as options from "./options.ts";
import { envOption, type LazyAction, MOST_SLOTS, wholeNumber } from "./options.ts";

/** The commands of those who run a farm. */
export function addFarmCommands(program: Command, lazily: LazyAction): void {
  const serve = program
    .command("serve")
    .description("run a farm: on its own, or as a scheduler on Redis and S3");
  withFlags(serve, [
    ...listeningFlags(),
    ...schedulerFlags(),
    ...storageFlags(),
    ...workerFlags(0, "one for each core, or none with --redis"),
  ]).action(async () => (await import("./commands/serve.ts")).serve(serve.opts(), workerFlagsGivenTo(serve)));

  const worker = program.command("worker").description("run steps for a farm on Redis and S3");
  withFlags(worker, [...storageFlags(), ...workerFlags(1, "one for each core"), ...listeningFlags()]).action(
    lazily(() => import("./commands/worker.ts"), "worker"),
  );

  withFlags(program.command("doctor"), [
    envOption("--farm <URL>", "a shared farm to check"),
    ...storageFlags(),
    new Option("--json", "print one JSON document"),
  ])
    .description("check the JDK, the sandbox, a farm, Redis and the bucket, and say how to fix each")
    .action(lazily(() => import("./commands/doctor.ts"), "doctor"));

  withFlags(program.command("prune"), [
    ...pruneFlags(),
    ...storageFlags(),
    new Option("--dry-run", "only list what would go"),
    new Option("--json", "print one JSON document"),
  ])
    .description("remove old snapshots from a farm's Maven repository")
    .action(lazily(() => import("./commands/prune.ts"), "prune"));

  const token = program.command("token").description("make, list and revoke a farm's tokens");
  const tokenCommand = (name: string): Command =>
    withFlags(token.command(name), [
      envOption(
        "--farm <URL>",
        "ask this farm, with an admin's BYGG_TOKEN; by default its storage is used directly",
      ),
      ...storageFlags(),
      new Option(
        "--tenant <NAME>",
        "whose results the token can see; by default the main tenant's, or the admin's",
      ),
      new Option("--json", "print one JSON document"),
    ]);
  tokenCommand("create")
    .description("make a token and print it, this once")
    .argument("<NAME>", "who or what will hold it")
    .requiredOption("--role <ROLES>", `any of ${ROLES.join(", ")}; each includes read`, options.addRoles)
    .option(
      "--expires <TIME>",
      "how long it lasts, such as 90d; by default until it is revoked",
      options.duration,
    )
    .action(lazily(() => import("./commands/token.ts"), "createToken"));
  tokenCommand("list")
    .description("show the tokens' names, tenants and roles")
    .action(lazily(() => import("./commands/token.ts"), "listTokens"));
  tokenCommand("revoke")
    .description("end a token; every scheduler refuses it within five seconds")
    .argument("<NAME>")
    .action(lazily(() => import("./commands/token.ts"), "revokeToken"));
}

/**
 * The worker's flags that are on the command line. Variables do not count, as schedulers and workers may share them.
 */
function workerFlagsGivenTo(command: Command): string[] {
  const given = workerFlags(0, "").filter(
    (flag) => command.getOptionValueSource(flag.attributeName()) === "cli",
  );
  return given.flatMap(({ long }) => (long && !/slots|log-level/.test(long) ? [long] : []));
}

function withFlags(command: Command, flags: readonly Option[]): Command {
  for (const flag of flags) command.addOption(flag);
  return command;
}

function size(flags: string, description: string, usual?: string): Option {
  const flag = envOption(flags, description).argParser(options.byteSize);
  return usual === undefined ? flag : flag.default(options.byteSize(usual), usual);
}

function storageFlags(): Option[] {
  return [
    envOption(
      "--redis <URL>",
      "redis[s]://HOST[:PORT][/DB], redis[s]+sentinel://HOST:PORT,…/MASTER or redis[s]+cluster://HOST:PORT,…",
    ),
    envOption("--s3 <URL>", "http(s)://HOST[:PORT]/BUCKET[/PREFIX], with the usual AWS credentials"),
  ];
}

const port = wholeNumber(0, 65535);

function listeningFlags(): Option[] {
  return [
    envOption("--host <ADDRESS>", "the address to listen on").default("127.0.0.1"),
    envOption(
      "--metrics-port <PORT>",
      "a port for Prometheus, probes and autoscalers, which asks for no token",
    ).argParser(port),
  ];
}

function schedulerFlags(): Option[] {
  return [
    envOption("--port <PORT>", "the gRPC port").argParser(port).default(8980),
    envOption("--http-port <PORT>", "the HTTP port").argParser(port).default(8981),
    envOption(
      "--expect-pool <NAME[=REVISION]>",
      "a pool whose workers an autoscaler starts, and that builds wait for; may be repeated",
    ).argParser(options.addPools),
    envOption(
      "--auth <MODE>",
      "whether callers need a token; it must be given to listen beyond loopback",
    ).choices(["on", "off"]),
    envOption("--public-url <URL>", "where people reach the dashboard, if a proxy is in front").argParser(
      options.webAddress,
    ),
    envOption("--tls-cert <FILE>", "a certificate chain in PEM, for both ports"),
    envOption("--tls-key <FILE>", "its private key"),
    envOption("--rate-limit <N>", "the most requests a second from one token or address")
      .argParser(wholeNumber(1, 1e9))
      .default(5000),
    size("--max-blob-size <SIZE>", "the largest file that a client may send", "16G"),
    size("--store-size <SIZE>", "the most that the store keeps; by default 20G on disk, and no limit on S3"),
    envOption("--keep-recent <TIME>", "what was used within this time is never evicted")
      .argParser(options.duration)
      .default(options.duration("3h"), "3h"),
    envOption("--history-time <TIME>", "how long the dashboard keeps a build")
      .argParser(options.duration)
      .default(options.duration(USUAL_HISTORY.time), USUAL_HISTORY.time),
    size("--history-size <SIZE>", "the most room that each tenant's past builds take", USUAL_HISTORY.size),
    envOption(
      "--maven-upstream <URL>",
      "a Maven repository that /maven/ proxies and caches; may be repeated",
    ).argParser(options.addUrls),
    envOption(
      "--maven-redirect <URL>",
      "another server to which upstreams may redirect; may be repeated",
    ).argParser(options.addUrls),
    envOption(
      "--maven-refresh <TIME>",
      "how long an upstream's metadata is served before it is asked for again",
    )
      .argParser(options.duration)
      .default(options.duration("10m"), "10m"),
    envOption(
      "--maven-reserve <GROUP>",
      "a group that no upstream is asked for, with those below it; may be repeated",
    ).argParser(options.addGroups),
    ...pruneFlags(),
  ];
}

function pruneFlags(): Option[] {
  return [
    envOption(
      "--maven-keep-snapshots <N>",
      "prune all but so many builds of each snapshot version",
    ).argParser(wholeNumber(1, 1e6)),
    envOption(
      "--maven-snapshot-age <TIME>",
      "prune a snapshot's builds that are older, but never its last",
    ).argParser(options.duration),
    envOption(
      "--maven-branch-age <TIME>",
      "prune a branch's snapshot version once nothing has been deployed to it for so long",
    ).argParser(options.duration),
  ];
}

function workerFlags(leastSlots: number, defaultSlots: string): Option[] {
  return [
    envOption("--slots <N>", `steps to run at once; by default ${defaultSlots}`).argParser(
      wholeNumber(leastSlots, MOST_SLOTS),
    ),
    envOption("--name <NAME>", "the worker's name; by default HOST-PID").argParser(options.workerName),
    envOption("--pool <NAME>", "the worker's pool").argParser(options.poolName).default(DEFAULT_POOL),
    envOption("--property <NAME=VALUE>", "a property that targets can ask for; may be repeated").argParser(
      options.addProperties,
    ),
    size("--cache-size <SIZE>", "the most disk that each of the worker's caches takes", "10G"),
    envOption("--sandbox <MODE>", "whether steps run under bubblewrap").choices(["on", "off"]).default("on"),
    envOption(
      "--sandbox-mount <PATH>",
      "more of this machine that steps may read; may be repeated",
    ).argParser(options.addPaths),
    envOption(
      "--jdk <HOME>",
      "a further JDK, for toolchains and for targets that ask for its version; may be repeated",
    ).argParser(options.addPaths),
    envOption("--network <MODE>", "whether a step that asks for the network gets it")
      .choices(["allow", "deny"])
      .default("deny"),
    envOption(
      "--max-memory <SIZE>",
      "the most memory for one step; by default three quarters of the machine's",
    ).argParser(options.memorySize),
    size("--max-output <SIZE>", "the most that one step may write", "16G"),
    envOption("--jvm-reuse <MODE>", "whether a JVM serves one step after another, within a tenant")
      .choices(["on", "off"])
      .default("on"),
    envOption("--log-level <LEVEL>", "the least that is logged")
      .choices(["debug", "info", "warn", "error"])
      .default("info"),
  ];
}

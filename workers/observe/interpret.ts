import { BlockList, isIP } from "node:net";
import { hostname, networkInterfaces } from "node:os";
import { basename, delimiter, resolve } from "node:path";
import { groupBy } from "../../core/maps.ts";
import type { Read } from "../../core/offer/messages.ts";
import { splitRead } from "../../core/offer/reads.ts";
import { HOST_NAME } from "../sandbox/view.ts";
import type { ObservedAccess } from "./access.ts";
import { FileReads } from "./file-reads.ts";
import type { RunLayout } from "./path-locator.ts";
import { ReadLog } from "./read-log.ts";
import { type VariableNames, variablesNamedByCommand, variablesNamedInFile } from "./variable-names.ts";

/** The variables and properties that a step's processes read. The caller maps them to the offer's values. */
export interface ValueReads {
  readonly variables: Set<string>;
  /** The step listed the variables, but used only those whose names have these prefixes. */
  readonly variablePrefixes: readonly string[];
  /** Why the step must be assumed to have read every variable, if it must. */
  allVariables?: string;
  /** Spring listed the variables, to find those that it binds to the properties that it asked for. */
  bindsVariables: boolean;
  readonly properties: Set<string>;
  /** The labels of the tables of properties that were listed. */
  readonly listed: Set<string>;
  /** Reads of the offer's values that the step's own code reported. */
  readonly noted: Read[];
  usedZone: boolean;
  /** The step left a server or a program running. */
  lingers: boolean;
}

export interface Interpretation extends Pick<
  FileReads,
  "needsRealPlace" | "needsGit" | "lacked" | "folders"
> {
  readonly valueReads: ValueReads;
  /** The paths at or below which the step may have written. */
  readonly touched: ReadonlySet<string>;
  /** Those among them that it was seen to write. */
  readonly written: ReadonlySet<string>;
  readonly reachedServer: boolean;
}

interface ObservationPolicy {
  /** Names of folders that change with every run. A step that is keyed on its whole offer is not keyed on these. */
  readonly reports: readonly string[];
  readonly hasNetwork: boolean;
  /** The project declares that the answers of servers do not affect its results. */
  readonly trustsServers: boolean;
}

const ON_FILES =
  /^(kind|link|size|mode|time|list|content|tree|write|replace|delete|fill|socket|execute|library)$/;
const LOOPBACK = /^(localhost\.?|.*\.localhost|127\..*|(::ffff:)127\..*|0\.0\.0\.0|[0:]*:0*1?(%.*)?|)$/i;
/** Options that name files which a JVM reads before the observer has started. */
const NAMES_FILES =
  /^(@(?!@)|-(javaagent|agentpath|Xbootclasspath\/a):|-XX:\w*(File|Flags)=|--((upgrade-)?module-path|patch-module)=)/;

/** Records in the log which files, programs and servers a step used, and returns what the caller must act on. */
export function interpret(
  accesses: readonly ObservedAccess[],
  log: ReadLog,
  layout: RunLayout,
  policy: ObservationPolicy,
): Interpretation {
  const files = new FileReads(log, layout);
  const byKind = groupBy(accesses, ({ kind }) => kind);
  const subjectsOf = (kind: string): string[] => [
    ...new Set(byKind.get(kind)?.map(({ subject }) => subject)),
  ];
  const valueReads: ValueReads = {
    variablePrefixes: subjectsOf("variables like"),
    ...{ variables: new Set(), properties: new Set(), listed: new Set(), noted: [] },
    ...{ bindsVariables: false, usedZone: false, lingers: false },
  };

  let reachedServer = false;
  files.reached = (server) => {
    reachedServer = true;
    if (!policy.trustsServers) log.keepUncached(`it reached ${server}, a server that it did not start`);
  };
  const blind = (reason: string): void => {
    log.widen(reason);
    files.everything(policy.reports);
    valueReads.allVariables ??= reason;
    files.needsUserMachine("cannot be observed");
  };
  const mention = (named: VariableNames, by: string): void => {
    if (named === "all") valueReads.allVariables ??= `${by} may read any variable`;
    else for (const name of named) valueReads.variables.add(name);
  };

  let cwd = "/";
  for (const { kind, subject, detail } of accesses) {
    if (ON_FILES.test(kind) && subject.startsWith("/")) files.note(kind, subject, detail);
    if (kind === "start") cwd = subject;
    else if (kind === "option") noteOption(subject, cwd, files);
    else if (kind === "program") files.program(subject);
    else if (kind === "variable") valueReads.variables.add(subject);
    else if (kind === "variables") valueReads.allVariables ??= `${subject || "it"} listed all variables`;
    else if (kind === "property") valueReads.properties.add(subject);
    else if (kind === "properties") valueReads.listed.add(subject);
    else if (kind === "value" || kind === "values") valueReads.noted.push(`${kind} ${subject}`);
    else if (kind === "arguments")
      mention(variablesNamedByCommand(subject), `the command ${basename(subject.split("\n")[0] ?? "")}`);
    else if (kind === "blind") blind(subject);
  }
  for (const kind of ["execute", "words"]) {
    for (const path of subjectsOf(kind)) {
      const file = files.fileAt(path);
      if (file !== undefined) mention(variablesNamedInFile(file, kind === "execute"), basename(path));
    }
  }
  for (const path of subjectsOf("library"))
    if (!files.isOwn(path)) blind(`it loaded the native library ${basename(path)}, which cannot be observed`);
  noteServers(subjectsOf, files, log, layout, policy);
  files.finish();

  const setsZone = subjectsOf("option").some((option) => option.startsWith("-Duser.timezone="));
  valueReads.usedZone = files.usedZone || (byKind.has("zone") && !setsZone);
  valueReads.bindsVariables = byKind.has("binds");
  const [left, served] = [subjectsOf("lingers"), subjectsOf("serve")];
  valueReads.lingers =
    left.includes("process") || served.includes("any") || (left.length > 0 && served.length > 0);
  // Native code and programs that are still running may write unseen.
  const touched = byKind.has("library") || valueReads.lingers ? new Set([""]) : files.touched;
  const { needsRealPlace, needsGit, lacked, folders } = files;
  return {
    valueReads,
    reachedServer,
    touched,
    written: new Set([...files.touched].filter(Boolean)),
    needsRealPlace,
    needsGit,
    lacked,
    folders,
  };
}

function noteOption(option: string, cwd: string, files: FileReads): void {
  const [prefix] = NAMES_FILES.exec(option) ?? [];
  if (prefix === undefined) return;
  const value = option.slice(prefix.length);
  const paths = prefix.startsWith("--patch")
    ? value.slice(value.indexOf("=") + 1)
    : value.replace(/=.*/s, "");
  for (const path of paths.split(delimiter).filter(Boolean)) files.note("tree", resolve(cwd, path));
}

function isHere(host: string): boolean {
  const address = host.replace(/^\[|\]$/g, "").replace(/%.*/, "");
  if (LOOPBACK.test(address)) return true;
  if (isIP(address) === 0) return host === hostname() || host === HOST_NAME;
  // A BlockList compares addresses by value, as one address has many spellings.
  const own = new BlockList();
  for (const one of Object.values(networkInterfaces()).flatMap((some = []) => some))
    own.addAddress(one.address, one.family === "IPv6" ? "ipv6" : "ipv4");
  return own.check(address, isIP(address) === 6 ? "ipv6" : "ipv4");
}

function noteServers(
  subjectsOf: (kind: string) => string[],
  files: FileReads,
  log: ReadLog,
  layout: RunLayout,
  policy: ObservationPolicy,
): void {
  const own = new Set(subjectsOf("serve"));
  const needsNetwork = (): void => void (policy.hasNetwork || files.needsUserMachine("uses the network"));
  if (subjectsOf("host").some((host) => !isHere(host) && isIP(host) === 0)) needsNetwork();
  for (const kind of ["connect", "send"]) {
    for (const [port, host] of subjectsOf(kind).map(splitRead)) {
      if (!isHere(host)) {
        needsNetwork();
        files.reached(kind === "send" ? host : `${host}:${port}`);
      } else if (kind === "connect" && !own.has(port)) {
        // In a sandbox without a network no port is open, whatever listens on the worker.
        const answer = policy.hasNetwork ? layout.machine.answer(`port ${port}`) : "";
        if (answer !== "") files.reached(`localhost:${port}`);
        if (answer !== "" || !own.has("any")) log.addOutside(`port ${port}`, answer, false);
      }
    }
  }
}

import { BlockList, isIP } from "node:net";
import { hostname, networkInterfaces } from "node:os";
import { basename, delimiter, resolve } from "node:path";
import { groupBy } from "../../core/maps.ts";
import type { Read } from "../../core/offer/messages.ts";
import { partsOf } from "../../core/offer/reads.ts";
import { HOST_NAME } from "../sandbox/view.ts";
import type { Access } from "./access.ts";
import { FileReads, type Scene } from "./file-reads.ts";
import { ReadLog } from "./read-log.ts";
import { type Named, variablesNamedByCommand, variablesNamedInFile } from "./words.ts";
/** What a step's processes asked for that is no file. The caller knows which values these are. */
export interface Asked {
  readonly variables: Set<string>;
  /** It listed the variables, and took only those whose names start so. */
  readonly variablePrefixes: readonly string[];
  /** Why it must be taken to have read every variable. */
  allVariables?: string;
  /** Spring listed the variables, to find those that belong to the names that it asked for. */
  bindsVariables: boolean;
  readonly properties: Set<string>;
  /** The labels of the tables of properties that were listed. */
  readonly listed: Set<string>;
  /** Reads that the step's own code noted. */
  readonly noted: Read[];
  usedZone: boolean;
  /** It left a server or a program running. */
  lingers: boolean;
}

export interface Interpretation extends Pick<
  FileReads,
  "needsRealPlace" | "needsGit" | "lacked" | "folders"
> {
  readonly asked: Asked;
  /** The paths at or below which it may have written. */
  readonly touched: ReadonlySet<string>;
}

export interface Policy {
  /** The names of folders whose content changes with every run, and that a blind step is not keyed on. */
  readonly reports: readonly string[];
  readonly hasNetwork: boolean;
  /** The project says that what servers answer makes no difference. */
  readonly trustsServers: boolean;
}

const ON_FILES =
  /^(kind|link|size|mode|time|list|content|tree|write|replace|delete|fill|socket|execute|library)$/;
const LOOPBACK = /^(localhost\.?|.*\.localhost|127\..*|(::ffff:)127\..*|0\.0\.0\.0|[0:]*:0*1?(%.*)?|)$/i;
/** A JVM reads what these name before the observer is in it. */
const NAMES_FILES =
  /^(@(?!@)|-(javaagent|agentpath|Xbootclasspath\/a):|-XX:\w*(File|Flags)=|--((upgrade-)?module-path|patch-module)=)/;

/** Notes in the log what a step read of files, programs and servers. */
export function interpret(
  accesses: readonly Access[],
  log: ReadLog,
  scene: Scene,
  policy: Policy,
): Interpretation {
  const files = new FileReads(log, scene);
  const byKind = groupBy(accesses, ({ kind }) => kind);
  const subjectsOf = (kind: string): string[] => [
    ...new Set(byKind.get(kind)?.map(({ subject }) => subject)),
  ];
  const asked: Asked = {
    variablePrefixes: subjectsOf("variables like"),
    ...{ variables: new Set(), properties: new Set(), listed: new Set(), noted: [] },
    ...{ bindsVariables: false, usedZone: false, lingers: false },
  };

  files.reached = (server) =>
    void (policy.trustsServers || log.keepUncached(`it reached ${server}, a server that it did not start`));
  const blind = (reason: string): void => {
    log.widen(reason);
    files.everything(policy.reports);
    asked.allVariables ??= reason;
    files.needsOwn("cannot be observed");
  };
  const mention = (named: Named, by: string): void => {
    if (named === "all") asked.allVariables ??= `${by} may read any variable`;
    else for (const name of named) asked.variables.add(name);
  };

  let cwd = "/";
  for (const { kind, subject, detail } of accesses) {
    if (ON_FILES.test(kind) && subject.startsWith("/")) files.note(kind, subject, detail);
    if (kind === "start") cwd = subject;
    else if (kind === "option") noteOption(subject, cwd, files);
    else if (kind === "program") files.program(subject);
    else if (kind === "variable") asked.variables.add(subject);
    else if (kind === "variables") asked.allVariables ??= `${subject || "it"} listed all variables`;
    else if (kind === "property") asked.properties.add(subject);
    else if (kind === "properties") asked.listed.add(subject);
    else if (kind === "value" || kind === "values") asked.noted.push(`${kind} ${subject}`);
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
  noteServers(subjectsOf, files, log, scene, policy);
  files.finish();

  const setsZone = subjectsOf("option").some((option) => option.startsWith("-Duser.timezone="));
  asked.usedZone = files.usedZone || (byKind.has("zone") && !setsZone);
  asked.bindsVariables = byKind.has("binds");
  const [left, served] = [subjectsOf("lingers"), subjectsOf("serve")];
  asked.lingers =
    left.includes("process") || served.includes("any") || (left.length > 0 && served.length > 0);
  // Native code and programs that are still running may write unseen.
  const touched = byKind.has("library") || asked.lingers ? new Set([""]) : files.touched;
  return {
    asked,
    touched,
    needsRealPlace: files.needsRealPlace,
    needsGit: files.needsGit,
    lacked: files.lacked,
    folders: files.folders,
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
  // One address has many spellings.
  const own = new BlockList();
  for (const one of Object.values(networkInterfaces()).flatMap((some = []) => some))
    own.addAddress(one.address, one.family === "IPv6" ? "ipv6" : "ipv4");
  return own.check(address, isIP(address) === 6 ? "ipv6" : "ipv4");
}

function noteServers(
  subjectsOf: (kind: string) => string[],
  files: FileReads,
  log: ReadLog,
  scene: Scene,
  policy: Policy,
): void {
  const own = new Set(subjectsOf("serve"));
  const needsNetwork = (): void => void (policy.hasNetwork || files.needsOwn("uses the network"));
  if (subjectsOf("host").some((host) => !isHere(host) && isIP(host) === 0)) needsNetwork();
  for (const kind of ["connect", "send"]) {
    for (const [port, host] of subjectsOf(kind).map(partsOf)) {
      if (!isHere(host)) {
        needsNetwork();
        files.reached(kind === "send" ? host : `${host}:${port}`);
      } else if (kind === "connect" && !own.has(port)) {
        // In a sandbox nothing listens, whatever does on the worker.
        const answer = policy.hasNetwork ? scene.machine.answer(`port ${port}`) : "";
        if (answer !== "") files.reached(`localhost:${port}`);
        if (answer !== "" || !own.has("any")) log.addOutside(`port ${port}`, answer, false);
      }
    }
  }
}

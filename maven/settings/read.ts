import { delimiter, dirname, join, resolve } from "node:path";
import { UsageError } from "../../core/errors.ts";
import { isWithin } from "../../core/paths.ts";
import { suggest } from "../../core/suggest.ts";
import { displayPath } from "../../files/display-path.ts";
import type { InputRecorder } from "../../files/input-recorder.ts";
import { ifVisible } from "../../files/system.ts";
import { ModelError } from "../errors.ts";
import { mavenHomeIn } from "../ide/place.ts";
import type { MavenEnvironment } from "../invocation.ts";
import { Expander, type Lookup } from "../model/expand.ts";
import { readObject } from "../model/read.ts";
import { SETTINGS_PROFILE } from "../model/schema.ts";
import type { Profile } from "../model/types.ts";
import { childOf, childrenOf, isTrue, type ParsedElement, textOf } from "../xml/element.ts";
import { parseXml } from "../xml/parse.ts";
import { decryptPassword } from "./cipher.ts";
import type { Login, MavenSettings, Mirror, Proxy, Server } from "./types.ts";

/** Maven's own settings refuse plain HTTP to other machines. */
const HTTP_BLOCKER: Mirror = {
  id: "maven-default-http-blocker",
  mirrorOf: "external:http:*",
  url: "http://0.0.0.0/",
  blocked: true,
};

const SECTIONS =
  "localRepository interactiveMode usePluginRegistry offline proxies servers mirrors profiles activeProfiles pluginGroups".split(
    " ",
  );

/** An element with the file that it is in. */
type SettingsElement = readonly [element: ParsedElement, source: string];

/** Merges the user's settings over those of the installed Maven. `property` gives `-D` and system properties. */
export function readSettings(mavenEnv: MavenEnvironment, property: Lookup): MavenSettings {
  const { reader, invocation, observer } = mavenEnv;
  const m2 = join(property("user.home") ?? "", ".m2");
  for (const given of [invocation.settings, invocation.globalSettings])
    if (given !== undefined && !reader.file(given))
      throw new UsageError(`there is no settings file ${displayPath(given)}`);
  const global = invocation.globalSettings ?? installedFile(mavenEnv, "settings.xml");
  const user = invocation.settings ?? join(m2, "settings.xml");
  const variables = new Set<string>();
  const expander = new Expander([(name) => (variables.add(name), property(name))]);
  const files = [user, global].flatMap((file): SettingsElement[] =>
    file !== undefined && reader.file(file)?.size
      ? [[readRoot(reader, file, expander), displayPath(file)]]
      : [],
  );

  for (const [{ children }, source] of files) {
    for (const { name, line } of children.filter((child) => !SECTIONS.includes(child.name)))
      observer.notice(`${source}:${line}: <${name}> does not belong in <settings>${suggest(name, SECTIONS)}`);
  }

  const first = (name: string): string | undefined => files.map(([root]) => textOf(root, name)).find(Boolean);
  const all = (list: string): SettingsElement[] => {
    const ids = files.map(([root]) => new Set(childrenOf(root, list).map((item) => textOf(item, "id"))));
    return files.flatMap(([root, source], i) =>
      childrenOf(root, list)
        .filter(
          (item) => !ids.slice(0, i).some((taken) => textOf(item, "id") && taken.has(textOf(item, "id"))),
        )
        .map((item): SettingsElement => [item, source]),
    );
  };
  const security = property("settings.security") ?? join(m2, "settings-security.xml");
  const loginOf = ([element, source]: SettingsElement): Login => {
    const password = childOf(element, "password");
    return {
      username: textOf(element, "username"),
      password: () =>
        password ? decryptPassword(reader, password.text, security, `${source}:${password.line}`) : "",
    };
  };
  const mirrors = all("mirrors").map(mirrorOf);
  const lacksBlocker = global === undefined && !mirrors.some(({ id }) => id === HTTP_BLOCKER.id);
  return {
    localRepository: resolve(
      property("maven.repo.local") ?? first("localRepository") ?? join(m2, "repository"),
    ),
    offline: isTrue(first("offline"), false),
    mirrors: lacksBlocker ? [...mirrors, HTTP_BLOCKER] : mirrors,
    servers: all("servers").map((entry) => serverOf(entry, loginOf(entry))),
    proxies: all("proxies")
      .filter(([proxy]) => isTrue(textOf(proxy, "active"), true))
      .map((entry) => proxyOf(entry, loginOf(entry))),
    profiles: all("profiles").map(
      ([profile, source]) =>
        readObject(profile, SETTINGS_PROFILE, { source, strict: false }) as unknown as Profile,
    ),
    activeProfiles: all("activeProfiles").map(([{ text }]) => text),
    files: { user, global },
    variables: [...variables],
  };
}

/** Finds a file of the installed Maven's configuration, where a company often sets up its mirror. */
export function installedFile({ reader, env, home }: MavenEnvironment, name: string): string | undefined {
  // A shell also passes over the folders that the user may not enter.
  const exists = (path: string): boolean => ifVisible(() => reader.kindAt(path) !== "absent") ?? false;
  const isOther = (path: string): boolean =>
    exists(path) && !isWithin(reader.realPath(path), mavenHomeIn(home));
  const program = (env.PATH ?? "")
    .split(delimiter)
    .map((dir) => join(dir, "mvn"))
    .find(isOther);
  // Homebrew keeps the installation in `libexec`, below its own script.
  return [program && dirname(dirname(reader.realPath(program))), env.MAVEN_HOME, env.M2_HOME]
    .flatMap((folder) => (folder ? ["conf", "libexec/conf"].map((conf) => join(folder, conf, name)) : []))
    .find(isOther);
}

function readRoot(reader: InputRecorder, file: string, expander: Expander): ParsedElement {
  const expand = (element: ParsedElement): ParsedElement => ({
    ...element,
    text: expander.expand(element.text, `${displayPath(file)}:${element.line}`),
    children: element.children.map(expand),
  });
  const root = parseWithoutQuoting(reader, file);
  if (root.name === "settings") return expand(root);
  throw new ModelError(
    `${displayPath(file)}:${root.line}`,
    `a settings file starts with <settings>, not <${root.name}>`,
  );
}

/** A parser's complaint quotes the text around the mistake, which here may be a password. */
function parseWithoutQuoting(reader: InputRecorder, file: string): ParsedElement {
  try {
    return parseXml(reader.content(file) ?? Buffer.alloc(0), displayPath(file));
  } catch (error) {
    if (!(error instanceof ModelError) || !/well-formed|entity/.test(error.message)) throw error;
    const problem = "this is not well-formed XML; check its tags, and write & as &amp; and < as &lt;";
    throw new ModelError(/^.*?:\d+(?=: )/.exec(error.message)?.[0] ?? displayPath(file), problem);
  }
}

function required([element, source]: SettingsElement, name: string): string {
  const text = textOf(element, name);
  if (text === undefined)
    throw new ModelError(`${source}:${element.line}`, `the ${element.name} has no <${name}>; add one`);
  return text;
}

function mirrorOf(entry: SettingsElement): Mirror {
  const [mirror] = entry;
  const [url, pattern] = [required(entry, "url"), required(entry, "mirrorOf")];
  return {
    id: textOf(mirror, "id") ?? "default",
    url,
    mirrorOf: pattern,
    blocked: isTrue(textOf(mirror, "blocked"), false),
  };
}

function serverOf([server]: SettingsElement, login: Login): Server {
  const headers = childrenOf(childOf(server, "configuration"), "httpHeaders").map(
    (header) => [textOf(header, "name") ?? "", textOf(header, "value") ?? ""] as const,
  );
  return {
    ...login,
    id: textOf(server, "id") ?? "default",
    headers: Object.fromEntries(headers),
    unset: /\$\{env\.\w+\}/.exec(JSON.stringify(server))?.[0],
  };
}

function proxyOf(entry: SettingsElement, login: Login): Proxy {
  const [proxy] = entry;
  return {
    ...login,
    protocol: (textOf(proxy, "protocol") ?? "http").toLowerCase(),
    host: required(entry, "host"),
    port: Number(textOf(proxy, "port")) || 8080,
    nonProxyHosts: textOf(proxy, "nonProxyHosts") ?? "",
  };
}

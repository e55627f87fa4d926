import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { once } from "node:events";
import * as fs from "node:fs";
import { createServer, type IncomingMessage, type Server, type ServerResponse } from "node:http";
import { createServer as createSecureServer } from "node:https";
import type { AddressInfo } from "node:net";
import { dirname, join } from "node:path";
import { onTestFinished } from "vitest";
import { MAVEN_VERSION } from "../../../maven/model/releases.ts";
import { type Element, textOf } from "../../../maven/xml/element.ts";
import { parseXml } from "../../../maven/xml/parse.ts";
import { writeXml } from "../../../maven/xml/write.ts";
import { type Files, Project, temporaryFolder, type User } from "../cli.ts";
import { archiveOf, wrapper } from "./real.ts";
import { pom, type Xml, xml } from "./xml.ts";

export const sha1 = (content: string | Uint8Array) => createHash("sha1").update(content).digest("hex");

/** The path of one of an artifact's files. `ending` is like `.jar` or `-tests.jar`. */
export function pathOf(coordinate: string, ending: string, build?: string): string {
  const [group, artifact, version] = coordinate.split(":");
  return `${group!.replaceAll(".", "/")}/${artifact}/${version}/${artifact}-${build ?? version}${ending}`;
}

/** A Maven repository in a folder, which can also be served over HTTP. */
export class Repository {
  url: string;
  readonly requests: { path: string; headers: IncomingMessage["headers"] }[] = [];
  /** Returns true if it has answered the request itself. */
  intercept: (path: string, response: ServerResponse, request: IncomingMessage) => unknown = () => false;
  private readonly versions = new Map<string, string[]>();

  constructor(
    readonly dir = temporaryFolder(),
    private readonly withChecksums = true,
  ) {
    this.url = `file://${dir}`;
  }

  put(path: string, content: string | Uint8Array): this {
    const file = join(this.dir, path);
    fs.mkdirSync(dirname(file), { recursive: true });
    fs.writeFileSync(file, content);
    if (this.withChecksums) fs.writeFileSync(`${file}.sha1`, sha1(content));
    return this;
  }

  /** A POM, and a jar that holds its coordinate as text. */
  add(coordinate: string, ...parts: Xml[]): this {
    this.put(pathOf(coordinate, ".pom"), pom(coordinate, ...parts));
    return this.put(pathOf(coordinate, ".jar"), `${coordinate}\n`).list(coordinate);
  }

  /** A new build of a snapshot, whose jar holds its number. */
  addSnapshot(coordinate: string, number: number, ...parts: Xml[]): this {
    const stamp = `20240101.00000${number}`;
    const value = coordinate.split(":")[2]!.replace("SNAPSHOT", `${stamp}-${number}`);
    const updated = stamp.replace(".", "");
    const snapshotVersions = ["pom", "jar"].map((extension) => ({
      snapshotVersion: { extension, value, updated },
    }));
    const versioning = {
      snapshot: { timestamp: stamp, buildNumber: number },
      lastUpdated: updated,
      snapshotVersions,
    };
    this.put(pathOf(coordinate, ".pom", value), pom(coordinate, ...parts));
    this.put(pathOf(coordinate, ".jar", value), `build ${number}\n`);
    return this.put(
      `${dirname(pathOf(coordinate, ""))}/maven-metadata.xml`,
      xml({ metadata: { versioning } }),
    ).list(coordinate);
  }

  list(coordinate: string): this {
    const folder = dirname(dirname(pathOf(coordinate, "")));
    const versions = [...new Set([...(this.versions.get(folder) ?? []), coordinate.split(":")[2]!])];
    this.versions.set(folder, versions);
    const release = versions.findLast((version) => !version.endsWith("SNAPSHOT"));
    const versioning = {
      release,
      versions: versions.map((version) => ({ version })),
      lastUpdated: "20240101000000",
    };
    return this.put(`${folder}/maven-metadata.xml`, xml({ metadata: { versioning } }));
  }

  async serve(): Promise<this> {
    await this.listen(createServer(), "http");
    return this;
  }

  /** Resolves with the file of the certificate, which nobody has signed. */
  async serveSecurely(): Promise<string> {
    const file = join(temporaryFolder(), "both.pem");
    const subject = ["-subj", "/CN=test", "-addext", "subjectAltName=IP:127.0.0.1"];
    execFileSync(
      "openssl",
      ["req", "-x509", "-newkey", "rsa:2048", "-nodes", ...subject, "-keyout", file, "-out", file],
      { stdio: "ignore" },
    );
    await this.listen(
      createSecureServer({ key: fs.readFileSync(file), cert: fs.readFileSync(file) }),
      "https",
    );
    return file;
  }

  private async listen(server: Server, scheme: string): Promise<void> {
    server.on("request", (request, response) => {
      const path = decodeURIComponent(new URL(request.url!, "http://localhost").pathname.slice(1));
      this.requests.push({ path, headers: request.headers });
      if (this.intercept(path, response, request)) return;
      const file = join(this.dir, path);
      if (fs.statSync(file, { throwIfNoEntry: false })?.isFile()) response.end(fs.readFileSync(file));
      else response.writeHead(404).end();
    });
    await once(server.listen(0, "127.0.0.1"), "listening");
    onTestFinished(() => server.close().closeAllConnections());
    this.url = `${scheme}://127.0.0.1:${(server.address() as AddressInfo).port}`;
  }

  /** The files asked for since the last call, without checksums. */
  asked(): string[] {
    return this.requests
      .splice(0)
      .map(({ path }) => path)
      .filter((path) => !/\.(sha1|md5)$/.test(path));
  }

  /** Settings under which this stands in for Central, so that no test asks the real one. */
  settings(...parts: Xml[]): string {
    const central = { id: "central", url: this.url, snapshots: { enabled: true } };
    const profile = { id: "test", repositories: { repository: central } };
    const mirror = { id: "central", mirrorOf: "central", url: this.url };
    return xml({
      settings: [
        { mirrors: { mirror }, profiles: { profile }, activeProfiles: { activeProfile: "test" } },
        ...parts,
      ],
    });
  }
}

/** A project whose user has a home folder of their own, with settings that name this repository. */
export class MavenProject extends Project {
  readonly m2 = join(temporaryFolder(), ".m2");

  constructor(central: Repository, files: Files, user?: User) {
    super(files, user);
    this.env = { HOME: dirname(this.m2) };
    this.writeM2("settings.xml", central.settings());
  }

  writeM2(name: string, content: string | Uint8Array): void {
    fs.mkdirSync(dirname(join(this.m2, name)), { recursive: true });
    fs.writeFileSync(join(this.m2, name), content);
  }

  /** Makes the project ask for another Maven, which its user has. Newer ones refuse a POM that declares anything twice. */
  async follow(release: string): Promise<void> {
    for (const [name, text] of Object.entries(this.tree(".")).filter(([path]) => path.endsWith("pom.xml")))
      this.write({ [name]: writeXml(withoutDuplicates(parseXml(Buffer.from(text), name))) });
    this.write(wrapper(release));
    for (const version of [release, MAVEN_VERSION]) {
      const [path, bytes] = await archiveOf(version);
      this.writeM2(`repository/${path}`, bytes);
    }
  }

  async deps(...args: string[]): Promise<Record<string, { coordinate: string; scope: string }[]>> {
    const { code, stdout, stderr } = await this.bygg("deps", "--json", ...args);
    if (code !== 0) throw new Error(`bygg deps exited with ${code}:\n${stderr}`);
    return JSON.parse(stdout);
  }

  /** The last module's dependencies as `artifact:version`, with any scope but compile. */
  async list(...args: string[]): Promise<string[]> {
    return Object.values(await this.deps(...args))
      .at(-1)!
      .map(
        ({ coordinate, scope }) =>
          coordinate.replace(/^[^:]+:([^:]+):jar/, "$1") + (scope === "compile" ? "" : ` ${scope}`),
      );
  }
}

function withoutDuplicates(element: Element): Element {
  const keyOf = (one: Element) =>
    [
      textOf(one, "groupId")?.replace("org.apache.maven.plugins", ""),
      textOf(one, "artifactId"),
      textOf(one, "type") ?? "jar",
      textOf(one, "classifier"),
    ].join();
  const children = element.children.map(withoutDuplicates);
  const isList = /^(dependencies|plugins)$/.test(element.name);
  return {
    ...element,
    children: isList ? [...new Map(children.map((one) => [keyOf(one), one])).values()] : children,
  };
}

/** The files of a project with one POM. */
export const app = (...parts: Xml[]) => ({ "pom.xml": pom("t:app:1", ...parts) });

/** The part of a POM or a profile that names a repository. */
export const declaring = (id: string, { url }: { url: string }, fields = {}) => ({
  repositories: { repository: { id, url, ...fields } },
});

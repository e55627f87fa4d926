import { once } from "node:events";
import * as fs from "node:fs";
import { createServer } from "node:http";
import { type AddressInfo, connect } from "node:net";
import { join } from "node:path";
import { describe, expect, it, onTestFinished } from "vitest";
import { mvn } from "../support/maven/real.ts";
import { app, declaring, MavenProject, Repository } from "../support/maven/repository.ts";
import { dependencies, xml } from "../support/maven/xml.ts";

const basic = (login: string) => `Basic ${Buffer.from(login).toString("base64")}`;

describe("settings.xml", () => {
  const guarded = async (login: string) => {
    const repository = await new Repository().add("t:lib:1").serve();
    repository.intercept = (_, response, { headers }) =>
      headers.authorization !== basic(login) && response.writeHead(401).end();
    return repository;
  };
  const server = (id: string, password: string) => ({
    servers: { server: { id, username: "me", password } },
  });

  it.each(["conf", "libexec/conf"])("is also read from %s of the Maven on the PATH", async (conf) => {
    const company = new Repository().add("t:lib:1");
    const files = { "maven/bin/mvn": "", [`maven/${conf}/settings.xml`]: company.settings() };
    const p = new MavenProject(company, { ...app(dependencies("t:lib:1")), ...files });
    p.writeM2("settings.xml", "<settings/>");
    p.env.PATH = `${p.path("maven/bin")}:${process.env.PATH}`;
    expect(await p.list()).toEqual(["lib:1"]);
  });

  it("chooses mirrors by id, then by pattern, and blocks plain HTTP to other machines", async () => {
    const [exact, wide, own] = await Promise.all(
      ["a", "b", "c"].map((name) => new Repository().add(`t:${name}:1`).serve()),
    );
    const repositories = [declaring("named", { url: "https://named.invalid" }), declaring("own", own!)].map(
      (r) => r.repositories,
    );
    const p = new MavenProject(wide!, app({ repositories }, dependencies("t:a:1", "t:b:1", "t:c:1")));
    const mirrors = [
      { id: "wide", mirrorOf: "*,!own", url: wide!.url },
      { id: "exact", mirrorOf: "named", url: exact!.url },
    ];
    p.write({ "settings.xml": xml({ settings: { mirrors: mirrors.map((mirror) => ({ mirror })) } }) });
    expect(await p.list("-s", "settings.xml")).toEqual(["a:1", "b:1", "c:1"]);

    const plain = new MavenProject(
      wide!,
      app(declaring("plain", { url: "http://plain.invalid" }), dependencies("t:a:1")),
    );
    plain.env.PATH = "";
    expect((await plain.bygg("deps")).stderr).toContain("plain (http://plain.invalid): blocked");
  });

  it("gives profiles, with their properties and repositories, and variables", async () => {
    const extra = new Repository().add("t:lib:1");
    const p = new MavenProject(new Repository(), app({ properties: { v: 9 } }, dependencies("t:lib:${v}")));
    const profile = {
      id: "work",
      activation: { activeByDefault: true },
      properties: { v: 1 },
      ...declaring("extra", { url: "${env.EXTRA}" }),
    };
    p.write({
      "global.xml": Buffer.from(`\uFEFF${xml({ settings: { profiles: { profile } } })}`, "utf16le"),
    });
    p.env.EXTRA = extra.url;
    expect(await p.list("-gs", "global.xml")).toEqual(["lib:1"]);
    p.writeM2("settings.xml", "<settings>\n<mirrors><mirror/></mirrors></settings>");
    expect(await p.bygg("deps")).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(/settings\.xml:2: the mirror has no <url>/),
    });
  });

  it("opens a password that real Maven encrypted, and keeps it out of all that is written", async () => {
    const central = await guarded("me:s3crét");
    const p = new MavenProject(central, app(dependencies("t:lib:1")));
    const encrypt = async (...args: string[]) =>
      /\{.*\}/.exec((await mvn(p.dir, args, { LC_ALL: "C.UTF-8" })).output)![0];
    const security = join(p.m2, "settings-security.xml");
    p.writeM2(
      "settings-security.xml",
      xml({ settingsSecurity: { master: await encrypt("-emp", "the master") } }),
    );
    p.writeM2(
      "settings.xml",
      central.settings(
        server("central", `note ${await encrypt(`-Dsettings.security=${security}`, "-ep", "s3crét")}`),
      ),
    );
    fs.renameSync(security, `${security}.away`);
    expect(await p.bygg("deps")).toMatchObject({
      code: 2,
      stderr: expect.stringContaining("holds no <master>"),
    });
    fs.renameSync(`${security}.away`, security);
    const { code, output } = await p.bygg("lock");
    expect(code, output).toBe(0);
    for (const secret of ["s3cr", basic("me:s3crét").slice(6)]) {
      expect(output + p.read("bygg.lock")).not.toContain(secret);
      expect(p.user.filesHolding(secret)).toEqual([]);
    }
  });

  it("says how to log in, and never shows a password that is in a URL", async () => {
    const central = await guarded("me:right");
    const p = new MavenProject(central, app(dependencies("t:lib:1")));
    expect((await p.bygg("deps")).stderr).toContain('401 Unauthorized; add a <server> with the id "central"');
    const at = (password: string) =>
      p.writeM2("settings.xml", central.settings().replaceAll("//127", `//me:${password}@127`));
    for (const password of ["wrong", "x/wrong", "x<wrong", "x&wrong;"]) {
      at(password);
      expect((await p.bygg("deps")).stderr).toMatch(/^error: (?![^]*(wrong|TypeError))/);
    }
    at("right");
    expect(await p.list()).toEqual(["lib:1"]);
  });

  it("sends credentials neither after a redirect nor to a dependency's repository of the same id", async () => {
    const other = await new Repository().add("t:moved:1").add("t:lib:1").serve();
    const central = await new Repository()
      .add("t:mid:1", declaring("company", other), dependencies("t:lib:1"))
      .serve();
    central.intercept = (path, response) =>
      path.includes("moved") && response.writeHead(302, { location: `${other.url}/${path}` }).end();
    const p = new MavenProject(central, app(dependencies("t:moved:1", "t:mid:1")));
    const configuration = { httpHeaders: { property: { name: "X-Token", value: "token" } } };
    const servers = ["central", "company"].map((id) => ({
      server: { id, username: "me", password: "secret", configuration },
    }));
    p.writeM2("settings.xml", central.settings({ servers }));
    expect(await p.list()).toEqual(["moved:1", "mid:1", "lib:1"]);
    const sent = ({ requests }: Repository) => [
      ...new Set(requests.map(({ headers }) => `${headers.authorization} ${headers["x-token"]}`)),
    ];
    expect([sent(central), sent(other)]).toEqual([[`${basic("me:secret")} token`], ["undefined undefined"]]);
  });

  it("goes through a proxy, but for its nonProxyHosts", async () => {
    const proxied = await new Repository().add("t:lib:1").serve();
    const direct = await new Repository().add("t:near:1").serve();
    const p = new MavenProject(
      direct,
      app(declaring("far", { url: "http://localhost:1" }), dependencies("t:lib:1", "t:near:1")),
    );
    const proxy = {
      host: "127.0.0.1",
      port: new URL(proxied.url).port,
      username: "me",
      password: "pass",
      nonProxyHosts: "x|127.0.*",
    };
    p.writeM2(
      "settings.xml",
      direct.settings({
        proxies: [{ proxy: { id: "off", active: false, host: "127.0.0.1", port: 1 } }, { proxy }],
      }),
    );
    expect(await p.list()).toEqual(["lib:1", "near:1"]);
    const seen = proxied.requests.map(({ headers }) => `${headers.host} ${headers["proxy-authorization"]}`);
    expect(new Set(seen)).toEqual(new Set([`localhost:1 ${basic("me:pass")}`]));
  });

  it("tunnels HTTPS through a proxy", async () => {
    const central = new Repository().add("t:lib:1");
    const certificate = await central.serveSecurely();
    const tunnels: string[] = [];
    const proxy = createServer().on("connect", ({ url }, socket) => {
      tunnels.push(url!);
      const far = connect(Number(new URL(central.url).port), "127.0.0.1", () =>
        socket.write("HTTP/1.1 200 OK\r\n\r\n"),
      );
      socket
        .on("error", () => {})
        .pipe(far.on("error", () => {}))
        .pipe(socket);
    });
    await once(proxy.listen(0, "127.0.0.1"), "listening");
    onTestFinished(() => void proxy.close());
    const p = new MavenProject(central, app(dependencies("t:lib:1")));
    p.writeM2(
      "settings.xml",
      central.settings({
        proxies: { proxy: { host: "127.0.0.1", port: (proxy.address() as AddressInfo).port } },
      }),
    );
    expect(await p.bygg("deps")).toMatchObject({
      code: 4,
      stderr: expect.stringContaining("NODE_EXTRA_CA_CERTS"),
    });
    p.env.NODE_EXTRA_CA_CERTS = certificate;
    expect(await p.list()).toEqual(["lib:1"]);
    expect(tunnels).toContain(new URL(central.url).host);
  });
});

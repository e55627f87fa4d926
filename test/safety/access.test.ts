import { execFileSync } from "node:child_process";
import { randomUUID } from "node:crypto";
import * as fs from "node:fs";
import { get } from "node:https";
import { dirname, join } from "node:path";
import { describe, expect, it } from "vitest";
import { ROLES } from "../../core/access.ts";
import { METHODS, type MethodName } from "../../proto/services.ts";
import { eventually, jsonProject, temporaryFolder, User } from "../support/cli.ts";
import { DistributedFarm, logged, newToken, serve, userOf } from "../support/farm.ts";
import { codeOf, digest, named, Reapi } from "../support/reapi.ts";
import { makeCertificate } from "../support/servers/certificate.ts";

const AUTH = ["--auth", "on"];
const STAMP = { t: { run: "date +%s%N > out", outputs: ["out"] } };

const EVERYONE = ["nobody", "stranger", ...ROLES];
const UPLOADERS = ["execute", "write-cache", "publish", "admin"];
const only = (role: string) => [role, "admin"].filter((name, i, all) => all.indexOf(name) === i);
const HASH = digest("x").hash;

/** Who may use each route. It is written out here so that a change to the farm's own table shows. */
const GRPC: Record<MethodName, readonly string[]> = {
  ...{ CheckHealth: EVERYONE, WatchHealth: EVERYONE },
  ...{ GetCapabilities: ROLES, FindMissingBlobs: ROLES, BatchReadBlobs: ROLES, GetTree: ROLES, Read: ROLES },
  ...{ GetActionResult: ROLES, WaitExecution: ROLES, GetOperation: ROLES, Watch: ROLES, Survey: ROLES },
  ...{ Find: ROLES, Report: UPLOADERS },
  ...{ BatchUpdateBlobs: UPLOADERS, Write: UPLOADERS, QueryWriteStatus: UPLOADERS },
  ...{
    Execute: only("execute"),
    CancelOperation: only("execute"),
    Submit: only("execute"),
    Send: only("execute"),
  },
  UpdateActionResult: only("write-cache"),
  ...{ CreateToken: only("admin"), ListTokens: only("admin"), RevokeToken: only("admin") },
};
const HTTP: Record<string, readonly string[]> = {
  "GET /readyz": EVERYONE,
  ...{ "GET /ui/main.js": EVERYONE, "POST /sign-in": EVERYONE, "POST /sign-out": EVERYONE },
  ...{ "POST /api/builds/b/cancel": only("execute"), "POST /api/repository/withdraw": only("admin") },
  ...Object.fromEntries(
    [
      "/",
      "/metrics",
      "/ui/index.html",
      "/ui/x/../../api/builds",
      "/api/viewer",
      "/api/projects",
      "/api/project?name=p",
      "/api/repository",
      "/api/builds/b/file?name=t&path=p",
      "/api/builds/b/compare",
      "/api/builds",
      "/api/pools",
      "/api/builds/b/events",
      "/api/builds/b/log?name=t",
      "/maven/",
      "/maven/a.jar",
      "/maven/g/a/maven-metadata.xml",
      "/readyz/../cache/key",
      `/cas/${HASH}`,
      `/ac/${HASH}`,
      `/team/ac/${HASH}`,
    ].map((path) => [`GET ${path}`, ROLES]),
  ),
  ...{ "GET /cache/key": ROLES, "HEAD /cache/key": ROLES, "PROPFIND /cache/key": ROLES },
  ...{ [`PUT /cas/${HASH}`]: UPLOADERS, [`PUT /team/cas/${HASH}`]: UPLOADERS },
  ...Object.fromEntries(
    [
      `PUT /ac/${HASH}`,
      "PUT /cache/key",
      "DELETE /cache/key",
      "MKCOL /cache/dir/",
      "POST /readyz",
      `PUT /cache/x%2Fcas%2F${HASH}`,
    ].map((route) => [route, only("write-cache")]),
  ),
  "HEAD /maven/a.jar": ROLES,
  ...Object.fromEntries(
    [
      "PUT /maven/a.jar",
      "PUT //maven/a.jar",
      "PUT /%6daven/a.jar",
      "PUT /maven/a.jar.sha1",
      "PUT /maven/g/a/maven-metadata.xml",
      `PUT /maven/cas/${HASH}`,
      "DELETE /maven/a.jar",
    ].map((route) => [route, only("publish")]),
  ),
};

it("lets each role use its own routes, and no other", async () => {
  const admin = new User();
  const made = await Promise.all(ROLES.map(async (role) => [role, await newToken(admin, role, role)]));
  const tokens = { nobody: undefined, stranger: `bygg_${"0".repeat(64)}`, ...Object.fromEntries(made) };
  const farm = await serve(AUTH, {}, admin);
  expect(Object.keys(GRPC).sort()).toEqual(Object.keys(METHODS).sort());

  const [seen, wanted] = [{}, {}];
  for (const [who, token] of Object.entries<string | undefined>(tokens)) {
    const verdict = (allowed: readonly string[]) =>
      allowed.includes(who) ? "let in" : ROLES.includes(who) ? "forbidden" : "unknown";
    const client = new Reapi(farm.url, token);
    for (const [method, allowed] of Object.entries(GRPC)) {
      const { requestStream, responseStream } = METHODS[method];
      const call = requestStream
        ? client.write({})
        : responseStream
          ? client.open(method, {}).next()
          : client.call(method, {});
      seen[`${method} as ${who}`] =
        { UNAUTHENTICATED: "unknown", PERMISSION_DENIED: "forbidden" }[await codeOf(call)] ?? "let in";
      wanted[`${method} as ${who}`] = verdict(allowed);
    }
    for (const [route, allowed] of Object.entries(HTTP)) {
      const [method, path] = route.split(" ");
      const headers = token ? { authorization: `Bearer ${token}` } : {};
      const { status } = await fetch(farm.http + path, {
        method,
        headers,
        body: method === "PUT" ? "x" : undefined,
      });
      seen[`${route} as ${who}`] = { 401: "unknown", 403: "forbidden" }[status] ?? "let in";
      wanted[`${route} as ${who}`] = verdict(allowed);
    }
  }
  expect(seen).toEqual(wanted);

  const basic = { authorization: `Basic ${btoa(`anyone:${tokens.read}`)}` };
  expect((await fetch(`${farm.http}/cas/${HASH}`, { headers: basic })).status).toBe(200);
  for (const [, token] of made)
    expect([admin.filesHolding(token), farm.outputSoFar().includes(token)]).toEqual([[], false]);
});

it("lets a laptop execute and read, but not put a result of its own in the cache", async () => {
  const admin = new User();
  const [laptop, ci] = [
    await newToken(admin, "laptop", "execute"),
    await newToken(admin, "ci", "execute,write-cache"),
  ];
  const farm = await serve(AUTH, {}, admin);
  const project = (BYGG_TOKEN?: string) => jsonProject(STAMP, {}, userOf(farm, { BYGG_TOKEN }));
  expect(await project().tryBuild()).toMatchObject({
    code: 4,
    stderr: expect.stringContaining("set BYGG_TOKEN"),
  });

  expect((await project(laptop).build("--exec", "local")).ran).toEqual(["t"]);
  expect((await project(`${ci}\n`).build("--exec", "local")).ran).toEqual(["t"]);
  expect((await project(laptop).build("--exec", "local")).cached).toEqual(["t"]);
  expect((await project(laptop).build("--force")).ran).toEqual(["t"]);
});

it("makes, lists, expires and revokes tokens through a running farm", async () => {
  const farm = await DistributedFarm.create();
  const root = await newToken(new User(farm.storage.env), "root", "admin", ...farm.flags);
  const served = await farm.scheduler(...AUTH);
  const admin = userOf(served, { BYGG_TOKEN: root });
  const brief = await newToken(admin, "brief", "read", "--expires", "1s");
  const lead = await newToken(admin, "lead", "admin", "--tenant", "blue");
  const blue = userOf(served, { BYGG_TOKEN: lead });
  const member = await newToken(blue, "member", "read");
  const ask = (token: string) => codeOf(new Reapi(served.url, token).call("GetCapabilities", {}));
  const listedFor = async (user: User) =>
    JSON.parse((await user.start(["token", "list", "--json"]).done).stdout).map(
      ({ tenant, name }) => `${tenant}/${name}`,
    );
  expect(await listedFor(admin)).toEqual(["/root", "/brief", "blue/lead", "blue/member"]);
  expect(await listedFor(blue)).toEqual(["blue/lead", "blue/member"]);
  expect(
    (await blue.start(["token", "create", "spy", "--role", "read", "--tenant", "red"]).done).stderr,
  ).toContain("only of the tenant blue");
  expect((await blue.start(["token", "revoke", "root"]).done).code).toBe(2);
  expect((await admin.start(["token", "create", "a b", "--role", "read"]).done).code).toBe(2);

  expect([await ask(member), await ask(brief)]).toEqual(["OK", "UNAUTHENTICATED"]);
  expect((await blue.start(["token", "revoke", "member"]).done).code).toBe(0);
  await eventually(async () => expect(await ask(member)).toBe("UNAUTHENTICATED"));
  expect(await ask(lead)).toBe("OK");
});

describe.each(["one process", "Redis and S3"])("tenants on %s", (kind) => {
  it("share no result, blob, key, artifact, build or operation", async () => {
    const farm = kind === "one process" ? undefined : await DistributedFarm.create();
    const admin = new User(farm?.storage.env);
    const [red, blue] = await Promise.all(
      ["red", "blue"].map((tenant) =>
        newToken(admin, "t", "admin", "--tenant", tenant, ...(farm?.flags ?? [])),
      ),
    );
    const served = await serve([...AUTH, "--slots", "1", ...(farm?.flags ?? [])], {}, admin);
    const [ours, again, theirs] = [red, red, blue].map((BYGG_TOKEN) =>
      jsonProject(STAMP, {}, userOf(served, { BYGG_TOKEN })),
    );
    const { id } = await ours.build();
    expect([(await again.build()).cached, (await theirs.build()).ran]).toEqual([["t"], ["t"]]);
    expect([
      (await again.bygg("attach", id)).code,
      (await theirs.bygg("attach", id)).code,
      (await theirs.bygg("cancel", id)).code,
    ]).toEqual([0, 2, 2]);

    const [owner, other] = [red, blue].map((token) => new Reapi(served.url, token));
    const secret = randomUUID();
    const spec = { sh: "cat secret", inputs: { secret } };
    const { name, response } = await owner.start(spec);
    expect(await owner.text((await response()).result.stdoutDigest)).toBe(secret);
    expect([await other.has(secret), await other.has(ours.read("out"))]).toEqual([false, false]);
    expect(await codeOf(other.read(`blobs/${named(secret)}`))).toBe("NOT_FOUND");
    expect(await codeOf(other.wait(name))).toBe("NOT_FOUND");
    expect(await other.cached(await owner.upload(spec))).toBeUndefined();

    const http = (token: string, init = {}) =>
      fetch(`${served.http}/cache/key`, { ...init, headers: { authorization: `Bearer ${token}` } });
    await http(red, { method: "PUT", body: secret });
    expect([(await http(red)).status, (await http(blue)).status]).toEqual([200, 404]);

    const maven = async (token: string, path: string, body?: string) => {
      const init = { method: body ? "PUT" : "GET", body, headers: { authorization: `Bearer ${token}` } };
      return (await fetch(`${served.http}/maven/g/a/${path}`, init)).status;
    };
    for (const path of ["1/a-1.pom", "1/a-1.jar"]) expect(await maven(red, path, secret)).toBe(201);
    for (const path of ["", "1/a-1.jar", "1/a-1.jar.sha1", "maven-metadata.xml"])
      expect([await maven(red, path), await maven(blue, path)]).toEqual([200, 404]);
    expect(await maven(blue, "1/a-1.jar", "their own")).toBe(201);
  });
});

it("speaks TLS on both ports, to clients that trust its certificate", async () => {
  const dir = temporaryFolder();
  const [cert, key, otherKey] = ["cert", "key", "other"].map((name) => join(dir, name));
  const subject = ["-subj", "/CN=farm", "-addext", "subjectAltName=DNS:localhost"];
  for (const file of [otherKey, key])
    execFileSync(
      "openssl",
      [
        "req",
        "-x509",
        "-newkey",
        "ec",
        "-pkeyopt",
        "ec_paramgen_curve:P-256",
        "-nodes",
        ...subject,
        "-keyout",
        file,
        "-out",
        cert,
      ],
      { stdio: "ignore" },
    );
  const expired = `${cert}.expired`;
  execFileSync("openssl", ["x509", "-in", cert, "-signkey", key, "-days", "-1", "-out", expired], {
    stdio: "ignore",
  });
  // As Notepad saves it.
  fs.writeFileSync(cert, `\ufeff${fs.readFileSync(cert, "utf8").replaceAll("\n", "\r\n")}`, "utf16le");
  const refused = await new User().start(["serve", "--tls-cert", cert, "--tls-key", otherKey]).done;
  expect(refused).toMatchObject({ code: 2, stderr: expect.stringContaining("is not the key of") });

  const farm = await serve(["--tls-cert", cert, "--tls-key", key]);
  const url = farm.url.replace("grpc://127.0.0.1", "grpcs://localhost");
  const p = jsonProject(STAMP, {}, userOf({ url }));
  expect((await p.tryBuild()).stderr).toContain("set BYGG_TLS_CA");
  expect((await p.tryBuild("--farm", farm.url)).stderr).toContain("whether it is grpc:// or grpcs://");
  p.env = { BYGG_TLS_CA: cert };
  expect([(await p.build()).ran, (await p.build()).cached]).toEqual([["t"], ["t"]]);
  const byAddress = await p.tryBuild("--force", "--farm", url.replace("localhost", "127.0.0.1"));
  expect(byAddress.stderr).toContain("(its certificate is for another name); name the server in the URL");

  const ca = fs.readFileSync(cert, "utf16le").slice(1);
  const address = `${farm.http.replace("http:", "https:")}/readyz`;
  const status = new Promise((resolve, reject) =>
    get(address, { ca, servername: "localhost" }, (response) => resolve(response.resume().statusCode)).on(
      "error",
      reject,
    ),
  );
  expect(await status).toBe(200);

  const stale = await serve(["--tls-cert", expired, "--tls-key", key]);
  await logged(stale, "the certificate has expired, so clients will refuse it; renew it and start again");
  p.env = { BYGG_TLS_CA: expired };
  const late = await p.tryBuild("--farm", stale.url.replace("grpc://127.0.0.1", "grpcs://localhost"));
  expect(late.stderr).toContain("renew the server's certificate");
});

it("warns of a certificate that is about to expire, also if one file holds it and its key", async () => {
  const dir = temporaryFolder();
  const { cert, key } = await makeCertificate(dir);
  const both = join(dir, "both.pem");
  fs.writeFileSync(both, fs.readFileSync(key, "utf8") + fs.readFileSync(cert, "utf8"));
  const farm = await serve(["--tls-cert", both, "--tls-key", both]);
  expect(
    await logged(farm, "the certificate expires within two weeks; renew it and start again"),
  ).toMatchObject({ file: both });
});

it.each(["0.0.0.0", "::"])(
  "refuses to listen on %s unless it is told whether to check tokens",
  async (host) => {
    const exit = await new User().start(["serve", "--host", host, "--port", "0", "--http-port", "0"]).done;
    expect(exit).toMatchObject({ code: 2, stderr: expect.stringContaining("pass --auth on") });
  },
);

it("keeps the embedded farm's socket to its user, even in a home that others can read", async () => {
  const p = jsonProject(STAMP);
  fs.chmodSync(p.user.home, 0o755);
  await p.build();
  const { socket } = JSON.parse(fs.readFileSync(join(p.user.home, "v1/daemon/1.json"), "utf8"));
  const { mode, uid } = fs.statSync(dirname(socket));
  expect([fs.statSync(socket).isSocket(), mode & 0o777, uid]).toEqual([true, 0o700, process.getuid!()]);
});

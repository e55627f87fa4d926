import * as fs from "node:fs";
import { createServer, request } from "node:http";
import { describe, expect, it, onTestFinished } from "vitest";
import { eventually, jsonProject, User } from "../support/cli.ts";
import {
  figure,
  labels,
  link,
  open,
  openBuild,
  panel,
  shows,
  signIn,
  step,
  tab,
  target,
  targets,
  useBrowser,
} from "../support/dashboard.ts";
import { DistributedFarm, newToken, serve, userOf } from "../support/farm.ts";
import { Gate, STEERABLE } from "../support/gate.ts";
import { freePort } from "../support/servers/index.ts";

const SCRIPT = "<script>window.ran=1</script>";
const MARKUP = `<img src=x onerror="window.ran=1">&amp;#?`;
const REPORT = `<testsuite><testcase classname="a.Sum" name="adds" time="0.25"/>
<testcase classname="a.Sum" name="carries"><failure message="&lt;b&gt;3&lt;/b&gt; is not 4"/></testcase></testsuite>`;

useBrowser();

describe("a farm's dashboard", () => {
  it("follows a running build on Redis and S3, and keeps logs and names as text", async () => {
    const [farm, gate] = [await DistributedFarm.create(), new Gate()];
    const worker = (name: string) => farm.worker(name, ["--slots", "1", ...STEERABLE]);
    const [scheduler] = await Promise.all([farm.scheduler(), worker("w1"), worker("w2")]);
    const held = (name: string) => ({ run: `${gate.wait(name)}; echo > ${name}`, outputs: [name] });
    const slow = [
      `printf '\\033[31mred\\033[0m ${SCRIPT}\\n'`,
      ...[gate.wait("first"), "echo second line", gate.wait("slow"), "echo last line", "cp in.txt slow"],
    ];
    const p = jsonProject(
      {
        slow: { run: slow.join("; "), inputs: ["in.txt"], outputs: ["slow"] },
        [MARKUP]: held("x"),
        y: held("y"),
        z: held("z"),
        test: { run: "cp report TEST-x.xml", inputs: ["report", "slow"], outputs: ["TEST-x.xml"] },
      },
      { "in.txt": "one", report: REPORT },
      userOf(scheduler),
    );
    const page = await open(scheduler.http);
    await shows(page.locator("main"), "No builds yet");
    const build = p.startBuild();
    await gate.reached("first");

    await link(page, "Workers").click();
    await shows(figure(page, "Busy slots"), "2 of 2");
    await shows(page.getByRole("list", { name: "Workers" }), /w1.*1 of 1 slot busy.*w2/);
    await shows(page.locator(".queue"), "2 actions queued");
    await link(page, /^Builds$/).click();
    await shows(page.locator("tbody tr"), "running");
    await page.getByRole("table").getByRole("link").click();

    await target(page, "test", "waiting").waitFor();
    await target(page, "slow", "running").click();
    const log = page.getByRole("region", { name: "Log" });
    await shows(log, new RegExp(`^red ${SCRIPT}$`));
    gate.open("first", "x", "y", "z");
    await shows(log, "second line");
    await target(page, MARKUP, "ran").click();
    await shows(panel(page).getByRole("heading"), MARKUP);

    await link(page, "Timeline").click();
    await page.reload();
    await shows(panel(page).getByRole("heading"), MARKUP);
    await target(page, "slow", "running").click();
    expect(await labels(page.getByRole("listbox").getByRole("group"))).toEqual(["Worker w1", "Worker w2"]);
    gate.open("slow");
    await shows(log, "last line");
    await shows(page.locator(".summary").getByRole("status"), "succeeded");
    expect((await build.done).code).toBe(0);
    for (const view of ["Timeline", "List", "Graph"]) {
      await link(page, view).click();
      const marked = page
        .getByRole("listbox", { name: view })
        .getByRole("option", { name: "on the critical path" });
      await eventually(async () =>
        expect((await labels(marked)).map((label) => label!.split(",")[0]).sort()).toEqual(["slow", "test"]),
      );
      expect(await page.locator("main :is(img, script)").count()).toBe(0);
    }
    await page.getByLabel("Filter by status").selectOption("critical");
    await eventually(async () => expect(await targets(page).count()).toBe(2));
    const [download] = await Promise.all([
      page.waitForEvent("download"),
      link(page, "Download trace").click(),
    ]);
    expect(JSON.parse(fs.readFileSync(await download.path(), "utf8")).traceEvents).toContainEqual(
      expect.objectContaining({ name: "slow", args: { critical: true } }),
    );

    await target(page, "test").click();
    await tab(page, "Tests");
    await shows(panel(page), /a\.Sum\.carries<b>3<\/b> is not 4.*a\.Sum\.addspassed250 ms/);
    await tab(page, "Inputs");
    await shows(panel(page).getByRole("list"), /report.*slow/);
    await tab(page, "Outputs");
    await shows(panel(page).getByRole("list"), "TEST-x.xml");
    await tab(page, "Command");
    await shows(panel(page), "cp report TEST-x.xml");
    expect(await page.evaluate("window.ran")).toBeUndefined();

    p.write({ "in.txt": "two" });
    await page.goto(`${scheduler.http}/#/builds/${(await p.build()).id}?target=test&tab=reason`);
    await shows(page.getByRole("region", { name: "Reason" }), /in\.txt.*slow → test.*Compared with/);
  });

  it("works below a proxy's prefix, and takes up a broken stream", async () => {
    const [gate, port] = [new Gate(), await freePort()];
    const url = `http://127.0.0.1:${port}/ci/bygg/`;
    const farm = await serve(["--public-url", url, ...STEERABLE]);
    const proxy = createServer((near, answer) => {
      if (!near.url!.startsWith("/ci/bygg/")) return void answer.writeHead(404).end();
      const far = request(farm.http + near.url!.slice("/ci/bygg".length), (got) =>
        got.pipe(answer.writeHead(got.statusCode!, got.headers)),
      );
      answer.on("close", () => far.destroy());
      far.on("error", () => answer.destroy()).end();
    }).listen(port, "127.0.0.1");
    onTestFinished(() => proxy.close().closeAllConnections());
    const failing = { run: `${gate.wait("b")}; echo broken; exit 7`, dependsOn: ["a"], outputs: ["b"] };
    const build = jsonProject({ a: step("a"), b: failing, c: step("c", "b") }, {}, userOf(farm)).startBuild();
    const page = await openBuild(url);
    await target(page, "b", "running").click();

    proxy.close().closeAllConnections();
    await shows(page.locator("main"), "Reconnecting");
    gate.open("b");
    expect(await build.done).toMatchObject({ failed: ["b"], url: page.url().split("?")[0] });
    proxy.listen(port, "127.0.0.1");
    await shows(panel(page), /failed.*Exit status 7.*broken/);
    expect(await page.locator("main").textContent()).not.toContain("Reconnecting");
    expect(await figure(page, "Steps").textContent()).toMatch(/^(2 of )?31 failed$/);
  });

  it("says what has been evicted, and shows the rest", async () => {
    const farm = await DistributedFarm.create();
    const [scheduler] = await Promise.all([farm.scheduler(), farm.worker("w1")]);
    const { id } = await jsonProject({ a: step("a") }, {}, userOf(scheduler)).build();
    const text = await (await fetch(`${scheduler.http}/api/builds/${id}/events`)).text();
    for (const [, digest] of text.matchAll(/"(?:graph|log)":"([^"]+)"/g)) await farm.removeBlob(digest!);
    const page = await open(`${(await farm.scheduler()).http}/#/builds/${id}`);

    await target(page, "a", "ran").click();
    await shows(panel(page).getByRole("alert"), "No longer stored");
  });

  it("is behind the farm's tokens, and shows each tenant only its own builds", async () => {
    const admin = new User();
    const ada = await newToken(admin, "ada", "execute", "--tenant", "one");
    const bob = await newToken(admin, "bob", "read", "--tenant", "two");
    const farm = await serve(["--auth", "on"], {}, admin);
    const { id } = await jsonProject({ a: step("a") }, {}, userOf(farm, { BYGG_TOKEN: ada })).build();
    const parts = ["events", "outline", "target?name=a", "log?name=a", "trace"].map(
      (part) => `/api/builds/${id}/${part}`,
    );
    for (const path of ["/", "/api/builds", "/api/pools", ...parts]) {
      const { status, headers } = await fetch(farm.http + path);
      expect([path, status, headers.get("www-authenticate")]).toEqual([path, 401, 'Basic realm="bygg"']);
    }
    for (const path of parts) {
      const { status } = await fetch(farm.http + path, { headers: { authorization: `Bearer ${bob}` } });
      expect([path, status]).toEqual([path, 404]);
    }

    const own = await open(farm.http);
    await signIn(own, ada);
    await own.getByRole("table").getByRole("link").click();
    await target(own, "a", "ran").click();
    await shows(panel(own), "made a");
    await shows(own.locator(".summary"), "by ada");

    const other = await open(`${farm.http}/#/builds/${id}`, {
      extraHTTPHeaders: { authorization: `Basic ${btoa(`anyone:${bob}`)}` },
    });
    await shows(other.getByRole("alert"), "Not found");
    await link(other, "Builds").click();
    await shows(other.locator("main"), "No builds yet");
    expect((await admin.start(["token", "revoke", "bob", "--tenant", "two"]).done).code).toBe(0);
    await shows(other.getByRole("alert"), "The farm needs a valid token");
  });
});

import * as fs from "node:fs";
import { Redis } from "ioredis";
import type { Page } from "playwright-core";
import { expect, it, onTestFinished } from "vitest";
import { openDistributedBackend } from "../../backends/distributed/index.ts";
import { silent } from "../backends/rig.ts";
import { eventually, jsonProject, resultOf, temporaryFolder, User } from "../support/cli.ts";
import {
  figure,
  link,
  open,
  panel,
  rows,
  shows,
  signIn,
  step,
  tab,
  target,
  useBrowser,
} from "../support/dashboard.ts";
import { DistributedFarm, logged, newToken, userOf } from "../support/farm.ts";
import { Gate, STEERABLE } from "../support/gate.ts";
import { startBranch, git } from "../support/git.ts";
import { seedHistory } from "../support/history.ts";
import { JUNIT, mavenUser, Reactor } from "../support/maven/builds.ts";
import { MavenClient } from "../support/maven/client.ts";
import { dependencies, pom } from "../support/maven/xml.ts";
import { releasedProgram } from "../support/release.ts";
import { startRedis } from "../support/servers/index.ts";

useBrowser();

const button = (page: Page, name: string) => page.getByRole("button", { name, exact: true });
const agree = (page: Page) => page.on("dialog", (dialog) => void dialog.accept());

async function downloaded(page: Page, name: string) {
  const [download] = await Promise.all([page.waitForEvent("download"), link(page, name).click()]);
  return [download.suggestedFilename(), fs.readFileSync(await download.path(), "utf8")];
}

/** No element reaches past the screen, unless it lies in something that scrolls or cuts by itself. */
async function expectToFit(page: Page): Promise<void> {
  const widths = await page.evaluate(
    `["html", "main"].map((name) => document.querySelector(name).scrollWidth)`,
  );
  expect([page.url(), widths]).toEqual([page.url(), [360, 360]]);
}

it("filters the list by its address, gives a project's insights, and compares two builds", async () => {
  const farm = await DistributedFarm.create();
  const [one, two] = await Promise.all([farm.scheduler(), farm.scheduler(), farm.worker("w1", STEERABLE)]);
  const mark = `${temporaryFolder()}/mark`;
  const report = (problem: string) =>
    `echo '<testsuite><testcase classname="a.B" name="slow" time="7"/><testcase classname="a.B" name="shaky">${problem}</testcase></testsuite>' > TEST-a.xml`;
  const run = `if [ -e ${mark} ]; then ${report("")}; else touch ${mark}; ${report("<failure/>")}; false; fi`;
  const targets = {
    docs: { run: "sleep 0.3; cp notes.md docs", inputs: ["notes.md"], outputs: ["docs"] },
    check: { run, outputs: ["TEST-a.xml"] },
  };
  const p = jsonProject(
    {},
    { "notes.md": "1", "bygg.json": { name: "acme/shop", targets } },
    userOf(one, { USER: "dev" }),
  );
  startBranch(p.dir);
  git(p.dir, "checkout", "-qB", "main");
  const failed = await p.tryBuild("-k");
  git(p.dir, "checkout", "-qB", "topic");
  p.write({ "notes.md": "2" });
  p.env = { BYGG_CI_URL: "https://ci.example/runs/1", USER: "ci" };
  const passed = await p.build();
  await jsonProject({ a: step("a") }, {}, userOf(one)).build("--exec", "local");

  const page = await open(two.http);
  await shows(rows(page, "Builds").first(), /project.*run on .*succeeded/);
  await page.getByLabel("Project", { exact: true }).selectOption("acme/shop");
  await page.getByLabel("Branch").selectOption("topic");
  await shows(figure(page, "Builds"), /^1$/);
  expect(page.url()).toContain("#/builds?project=acme%2Fshop&branch=topic");
  await page.reload();
  await shows(rows(page, "Builds"), `topic @${git(p.dir, "rev-parse", "--short=7", "HEAD").trim()} by ci`);
  expect(await link(page, "CI run").getAttribute("href")).toBe("https://ci.example/runs/1");
  await link(page, "Clear the filters").click();
  await page.getByLabel("User").selectOption("dev");
  await page.getByLabel("Status").selectOption("failed");
  await shows(rows(page, "Builds"), new RegExp(`^acme/shop${failed.id.slice(0, 8)}[^\n]*$`));
  await page.getByLabel("To", { exact: true }).fill("2020-01-01");
  await shows(page.locator("main"), "No build matches");
  expect(page.url()).toContain("user=dev&status=failed&to=2020-01-01");

  await link(page, "Clear the filters").click();
  for (const { id } of [passed, failed]) await page.getByLabel(`Compare ${id.slice(0, 8)}`).check();
  await link(page, "Compare the two builds").click();
  await shows(rows(page, "Causes"), "notes.md changed");
  await shows(rows(page, "Steps"), /check failed.* ran.*same.*\ndocs ran.*differdiffer/);
  await page.goto(`${two.http}/#/builds/${passed.id.slice(0, 8)}`);
  await link(page, "Compare").click();
  await shows(page.getByRole("region", { name: "Before" }), failed.id.slice(0, 8));

  await link(page, "Projects").click();
  await link(page, "acme/shop").click();
  await shows(rows(page, "Flaky tests"), /^a\.B\.shakyLook for shared state/);
  await shows(rows(page, "Slowest steps").first(), /^docsSplit it/);
  await shows(rows(page, "Slowest tests").first(), /^a\.B\.slow.*27\.0 s/);
  await shows(rows(page, "Files that cause most reruns"), /^notes\.mdIf docs does not need it/);
  for (const chart of ["Build time", "Hit rate"])
    expect(await page.getByRole("figure", { name: chart }).getByRole("link").count()).toBe(2);
  const json = await (await fetch((await link(page, "As JSON").getAttribute("href"))!)).json();
  expect(json).toMatchObject({
    totals: { builds: 2, failed: 1 },
    flakyTests: [{ history: [{ id: passed.id }] }],
    pending: 0,
  });
});

it("tells of a Maven project's flaky tests, widened keys and sources", async () => {
  const farm = await DistributedFarm.create();
  const [scheduler] = await Promise.all([farm.scheduler(), farm.worker("w1", STEERABLE, {}, mavenUser())]);
  const source = (n: number) => ({ "src/main/java/A.java": `class A { static int n() { return ${n}; } }` });
  const surefire = {
    artifactId: "maven-surefire-plugin",
    version: "3.5.4",
    configuration: { rerunFailingTestsCount: 1 },
  };
  const project = new Reactor(
    {
      "pom.xml": pom("demo:app:1", { properties: { "maven.compiler.release": 11 } }, dependencies(JUNIT), {
        build: { plugins: { plugin: surefire } },
      }),
      ...source(1),
      "src/test/java/ATest.java": `public class ATest { static int tries;
        @org.junit.Test public void shaky() { A.n(); for (String name : System.getenv().values()) name.length(); org.junit.Assert.assertTrue(tries++ > 0); } }`,
    },
    mavenUser({ BYGG_FARM: scheduler.url }),
  );
  for (const n of [1, 2]) {
    project.write(source(n));
    expect((await project.attempt("test", "--exec", "local")).code).toBe(0);
  }
  const page = await open(`${scheduler.http}/#/projects`);
  await rows(page, "Projects").getByRole("link").click();
  await shows(rows(page, "Flaky tests"), /^ATest\.shaky/);
  expect(
    await rows(page, "Flaky tests")
      .getByRole("link", { name: /^Build / })
      .count(),
  ).toBe(2);
  await shows(rows(page, "Widened keys"), /^app:test: .*all variables.*ask for variables by name/);
  await shows(rows(page, "Files that cause most reruns"), /^src\/main\/java\/A\.java/);
});

it("signs in and out, shows slots and the queue to each tenant, and lets only some roles cancel", async () => {
  const [farm, gate] = [await DistributedFarm.create(), new Gate()];
  const admin = new User(farm.storage.env);
  const [runner, reader, other] = await Promise.all([
    newToken(admin, "runner", "execute", "--tenant", "one", ...farm.flags),
    newToken(admin, "reader", "read", "--tenant", "one", ...farm.flags),
    newToken(admin, "other", "admin", ...farm.flags),
  ]);
  const [one, two] = await Promise.all([
    farm.scheduler("--auth", "on"),
    farm.scheduler("--auth", "on"),
    farm.worker("w 1", ["--slots", "1", ...STEERABLE]),
  ]);
  const user = userOf(one, { BYGG_TOKEN: runner });
  const env = { API_TOKEN: "hush", MODE: "plain" };
  const held = jsonProject(
    { held: { run: `seq 50000; ${gate.wait("held")}`, outputs: ["o"], env } },
    {},
    user,
  ).startBuild();
  await gate.reached("held");
  const waiting = jsonProject({ patient: step("patient") }, {}, user).startBuild();

  const page = await open(`${two.http}/#/workers`);
  await signIn(page, "bygg_wrong");
  await shows(page.getByRole("alert"), "unknown, revoked or expired");
  await signIn(page, ` ${reader} `);
  await shows(page.getByRole("group", { name: "Account" }), "reader one · read");
  await shows(page.getByRole("list", { name: "Slots of w 1" }), /^heldproject \w{8}[\d.]+ m?s$/);
  await shows(page.getByRole("list", { name: "Queued" }), /^patientproject/);
  expect(await button(page, "Cancel build").count()).toBe(0);
  const [cookie] = await page.context().cookies();
  expect(cookie).toMatchObject({
    httpOnly: true,
    sameSite: "Strict",
    value: expect.not.stringContaining(reader),
  });
  const withCookie = async (path: string, method = "GET") =>
    (await fetch(one.http + path, { method, headers: { cookie: `${cookie.name}=${cookie.value}` } })).status;
  expect([await withCookie("/api/builds"), await withCookie("/cache/key", "PUT")]).toEqual([200, 401]);
  await link(page, "Builds").click();
  await shows(rows(page, "Builds"), /queued.*\n.*running/);
  await link(page, "Workers").click();
  await button(page, "Sign out").click();
  await signIn(page, other);
  expect(await withCookie("/api/builds")).toBe(401);
  await shows(page.getByRole("list", { name: "Queued" }), /^Another tenant's step/);
  expect(await page.locator("main").textContent()).not.toMatch(/held|patient|project/);
  await button(page, "Sign out").click();

  await signIn(page, runner);
  agree(page);
  await rows(page, "Active builds").filter({ hasNotText: "queued" }).getByRole("button").click();
  const { id, status, targets } = await held.done;
  expect([status, targets, (await waiting.done).code]).toMatchObject(["cancelled", [{ cancelled: true }], 0]);
  await page.goto(`${two.http}/#/builds/${id}`);
  await target(page, "held", "cancelled").click();
  await shows(panel(page), /on w 1.*50,000 lines/);
  await tab(page, "Command");
  await shows(panel(page), /API_TOKEN=\*+\nMODE=plain/);
});

it("tells the truth about tests, downloads safely, and opens at a failure", async () => {
  const farm = await DistributedFarm.create();
  const [scheduler] = await Promise.all([farm.scheduler(), farm.worker("w1")]);
  const failure = `<failure message="no"><![CDATA[Boom: no\n at a.Big.fails(Big.java:1)\nCaused by: Deep <!ENTITY]]></failure>`;
  const reports = {
    "r/TEST-many.xml": `<testsuite>${'<testcase classname="a.Many" name="passes"/>'.repeat(2500)}</testsuite>`,
    "r/TEST-big.xml": `<testsuite><testcase classname="a.Big" name="fails">${failure}<system-out>${"x".repeat(2 << 20)}</system-out></testcase></testsuite>`,
  };
  const fillers = Array.from({ length: 298 }, (_, i) => [`a${i}`, { run: "true", cacheable: true }]);
  const evil = 'é "x".html';
  const p = jsonProject(
    {
      ...Object.fromEntries(fillers),
      page: { run: ["sh", "-c", 'echo "<script>window.ran=1</script>" > "$0"', evil], outputs: [evil] },
      tests: {
        run: "cp -r r reports; false",
        inputs: ["r/*"],
        outputs: ["reports", "never-made"],
        dependsOn: fillers.map(([name]) => name),
      },
    },
    reports,
    userOf(scheduler),
  );
  const { id, code } = await p.tryBuild("-k");
  expect([code, p.exists("reports")]).toEqual([1, false]);
  const page = await open(`${scheduler.http}/#/builds/${id}`);
  await shows(panel(page), /^tests.*1 of 2501 tests failed/);
  await eventually(async () =>
    expect(Math.abs((await target(page, "tests", "failed").boundingBox())!.y - 400)).toBeLessThan(400),
  );
  await tab(page, "Tests");
  await shows(
    panel(page),
    /a\.Big\.failsnoBoom: no.*Caused by: Deep <!ENTITY.*1 failed, 0 skipped, 2,500 passed2,000 are listed/s,
  );
  await tab(page, "Outputs");
  expect(await downloaded(page, "TEST-many.xml")).toEqual(["TEST-many.xml", reports["r/TEST-many.xml"]]);
  await page.keyboard.press("Escape");
  await panel(page).waitFor({ state: "detached" });

  await page.goto(`${scheduler.http}/#/builds/${id}?target=page&tab=outputs`);
  expect((await downloaded(page, "html"))[1]).toContain("<script>");
  const url = (await link(page, "html").getAttribute("href"))!;
  expect(Object.fromEntries((await fetch(url)).headers)).toMatchObject({
    "content-type": "application/octet-stream",
    "content-disposition": expect.stringMatching(/^attachment; filename="___x_.html"/),
    "content-security-policy": "sandbox; default-src 'none'",
    "x-content-type-options": "nosniff",
  });
  expect((await fetch(`${scheduler.http}/api/builds/${id}/file?name=tests&path=r/TEST-big.xml`)).status).toBe(
    404,
  );
});

it("serves many tabs on a running build, and holds a fast log still for its reader", async () => {
  const [farm, gate] = [await DistributedFarm.create(), new Gate()];
  const [scheduler] = await Promise.all([farm.scheduler(), farm.worker("w1", STEERABLE)]);
  const run = `i=0; while [ $i -lt 3000 ]; do seq $((i*5000)) $((i*5000+4999)); i=$((i+1)); sleep 0.1; done & ${gate.wait("end")}`;
  const build = jsonProject({ chatty: { run } }, {}, userOf(scheduler)).startBuild("chatty");
  const url = `${await eventually(() => /http\S+/.exec(build.outputSoFar())![0])}?target=chatty`;
  const page = await open(url);
  const others = [];
  for (let i = 0; i < 8; i++) {
    others.push(await page.context().newPage());
    await others[i].goto(url);
    await target(others[i], "chatty", "running").waitFor();
  }
  await Promise.all(others.map((other) => other.close()));

  const log = page.getByRole("region", { name: "Log" });
  await shows(panel(page), "so far");
  await eventually(async () =>
    expect(parseInt((await log.locator("div").last().textContent())!)).toBeGreaterThan(30_000),
  );
  await log.hover();
  await page.mouse.wheel(0, -2000);
  await button(page, "Paused. Show the latest").waitFor();
  await page.waitForTimeout(500);
  const held = await log.textContent();
  await page.waitForTimeout(1500);
  expect(await log.textContent()).toBe(held);
  await button(page, "Paused. Show the latest").click();
  await eventually(async () => expect(await log.textContent()).not.toBe(held));

  await page.route("**/log?*", (route) => route.abort());
  await shows(panel(page), "The farm cannot be reached");
  await page.unroute("**/log?*");
  await eventually(async () => expect(await panel(page).textContent()).not.toContain("cannot be reached"));
  gate.open("end");
  expect((await build.done).code).toBe(0);
});

it("browses, searches and withdraws artifacts, and fits every page of 50,000 builds on a phone", async () => {
  const farm = await DistributedFarm.create();
  const backend = await openDistributedBackend({ ...farm.storage, logger: silent });
  await seedHistory(backend, 50_000).finally(() => backend.close());
  const token = await newToken(
    new User(farm.storage.env),
    "a-token-with-a-rather-long-name",
    "admin",
    ...farm.flags,
  );
  const scheduler = await farm.scheduler("--auth", "on", "--slots", "1");
  const long = "a-name-that-goes-on-".repeat(5);
  const p = jsonProject(
    {},
    { "bygg.json": { name: long, targets: { [long]: step("a") } } },
    userOf(scheduler, { BYGG_TOKEN: token }),
  );
  const [before, { id }] = [await p.build(), await p.build("--force")];
  const headers = { authorization: `Bearer ${token}` };
  for (const [name, version] of [
    ["lib", "1.9"],
    ["lib", "1.10"],
    [long, "1"],
  ]) {
    const path = `org/demo/${name}/${version}/${name}-${version}`;
    for (const ending of ["pom", "jar"])
      await new MavenClient(scheduler).put(`${path}.${ending}`, `${name} ${version}`, headers);
  }

  const page = await open(scheduler.http, { viewport: { width: 360, height: 720 } });
  agree(page);
  await page.getByLabel("Token").waitFor();
  await expectToFit(page);
  await signIn(page, token);
  await shows(figure(page, "Builds"), "50,002");
  expect(await rows(page, "Builds").count()).toBe(50);
  const pages = {
    "": "Older",
    projects: "library-9",
    "project?name=shop": /45,000.*CartTest/,
    workers: "Pool default",
    [`builds/${id}?target=${long}`]: "made a",
    [`builds/${id}?view=list`]: "Download trace",
    [`builds/${id}?view=timeline`]: "Download trace",
    [`compare?after=${id}&before=${before.id}`]: "What changed",
    [`artifact?name=org.demo:${long}`]: "In a POM",
    repository: "2 artifacts",
  };
  for (const [path, text] of Object.entries(pages)) {
    await page.goto(`${scheduler.http}/#/${path}`);
    await shows(page.locator("main"), text);
    await expectToFit(page);
  }

  await page.getByLabel("Search").pressSequentially("DEMO:lib");
  await shows(rows(page, "Artifacts"), /^liborg\.demo1\.102[^\n]*$/);
  await link(page, /^lib$/).click();
  expect(await downloaded(page, "lib-1.10.jar")).toEqual(["lib-1.10.jar", "lib 1.10"]);
  await page.getByLabel("Reason").fill("it <b>leaks</b>");
  await button(page, "Withdraw").click();
  await shows(rows(page, "Withdrawn"), "org.demo:lib:1.10it <b>leaks</b>a-token-with");
  await shows(page.getByRole("navigation", { name: "Versions" }), /^1\.9$/);
});

it("opens the builds that 0.1.0 recorded, also once Redis has lost them", async () => {
  const redis = await startRedis();
  onTestFinished(() => redis.stop());
  const farm = await DistributedFarm.create({ redisUrl: redis.url });
  const old = [process.execPath, await releasedProgram("0.1.0")];
  const operator = new User(farm.storage.env);
  const served = operator.spawn(
    [...old, "serve", "--port", "0", "--http-port", "0", "--slots", "1", ...farm.flags],
    operator.home,
  );
  const p = jsonProject(
    { a: step("a"), b: step("b", "a") },
    {},
    userOf({ url: `grpc://127.0.0.1:${(await logged(served, "farm ready")).port}` }),
  );
  const { id } = resultOf(await p.user.spawn([...old, "build", "--json"], p.dir).done);
  expect((await p.bygg("attach", id)).code, "today's client on the old farm").toBe(0);
  served.child.kill();
  await served.done;

  const scheduler = await farm.scheduler();
  const page = await open(scheduler.http);
  const expectToOpen = async () => {
    await rows(page, "Builds").getByRole("link").click();
    await target(page, "b", "ran").click();
    await shows(panel(page), "made b");
    await tab(page, "Inputs");
    await shows(panel(page), "a.txt");
  };
  await expectToOpen();
  await eventually(async () => expect(Object.keys(await farm.objects("history/builds/"))).toHaveLength(1));
  const client = new Redis(redis.url);
  await client.flushall().finally(() => client.disconnect());
  await page.goto(scheduler.http);
  await expectToOpen();
});

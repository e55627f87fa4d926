import { setTimeout as sleep } from "node:timers/promises";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { Redis } from "ioredis";
import { describe, expect, it, onTestFinished } from "vitest";
import { openEmbeddedBackend } from "../../backends/embedded/index.ts";
import { blobOf } from "../../core/digest.ts";
import { HistoryIndex } from "../../services/history/history-index.ts";
import { FarmHistory } from "../../services/history/history.ts";
import { entriesToDrop } from "../../services/history/retention.ts";
import { eventually, jsonProject, temporaryFolder, User } from "../support/cli.ts";
import { DistributedFarm, newToken, serve, userOf } from "../support/farm.ts";
import { Gate, STEERABLE } from "../support/gate.ts";
import { startBranch, git } from "../support/git.ts";
import { entryOf } from "../support/history.ts";
import { codeOf, Reapi } from "../support/reapi.ts";
import { startRedis } from "../support/servers/index.ts";

const DAY_MS = 24 * 3600_000;
const COPY = { t: { run: "cp in out", inputs: ["in"], outputs: ["out"] } };

const ask = async (farm: { http: string }, path: string, token?: string) =>
  (
    await fetch(`${farm.http}/api/${path}`, { headers: token ? { authorization: `Bearer ${token}` } : {} })
  ).json();
const idsOf = ({ builds }) => builds.map(({ id }) => id);

describe("the index", () => {
  const open = () => openEmbeddedBackend(temporaryFolder());
  const listed = async (index: HistoryIndex) =>
    (await index.read()).flatMap(({ entries }) => entries.map(({ summary }) => summary.id));

  it("loses no build and lists none twice, however schedulers' additions and merges interleave", async () => {
    await fc.assert(
      fc.asyncProperty(fc.scheduler(), async (order) => {
        const store = open().history;
        const delayed = Object.fromEntries(
          Object.entries(store).map(([name, method]) => [
            name,
            (...args) => order.schedule(Promise.resolve()).then(() => method(...args)),
          ]),
        ) as typeof store;
        const entries = Array.from({ length: 9 }, (_, n) => entryOf(n, { started: Date.now() - 5 * DAY_MS }));
        const work = async (own: typeof entries) => {
          const index = new HistoryIndex(delayed);
          for (const entry of own) {
            await index.add([entry]);
            for (const day of await index.read()) await index.rewrite(day, new Set());
          }
        };
        await order.waitFor(Promise.all([0, 3, 6].map((at) => work(entries.slice(at, at + 3)))));
        expect((await listed(new HistoryIndex(store))).sort()).toEqual(
          entries.map(({ summary }) => summary.id).sort(),
        );
        expect((await store.list("index")).length).toBeLessThanOrEqual(3);
      }),
      { numRuns: 25, seed: 1 },
    );
  });

  it("passes over a segment that a power cut has emptied", async () => {
    const { history } = open();
    await new HistoryIndex(history).add([entryOf(1)]);
    await history.put("index/2027-01-01_00.gz", new Uint8Array());
    expect(await listed(new HistoryIndex(history))).toEqual([entryOf(1).summary.id]);
  });

  it("drops what is too old, and then the oldest builds of the project that takes most room", () => {
    const busy = Array.from({ length: 300 }, (_, n) => entryOf(n));
    const quiet = [10, 20, 32].map((days) =>
      entryOf(1000 + days, { project: "quiet", started: Date.now() - days * DAY_MS }),
    );
    const dropped = (maxBytes: number) => [
      ...entriesToDrop([...busy, ...quiet], { maxBytes, keepMs: 30 * DAY_MS }, Date.now()),
    ];
    expect(dropped(1e9)).toEqual([quiet[2]]);
    expect(dropped(1e6)).toEqual([quiet[2], ...busy.slice(41).reverse()]);
  });

  it("takes in the summaries that were left behind, as by release 0.1.0 or a killed scheduler", async () => {
    const backend = open();
    const [ended, lost, running] = [
      { ...entryOf(1).summary, postedAt: Date.now() - 60_000 },
      { ...entryOf(2).summary, status: "running", ended: undefined, postedAt: Date.now() - 3600_000 },
      { ...entryOf(3).summary, status: "running", ended: undefined, postedAt: Date.now() },
    ];
    for (const one of [ended, lost, running]) await backend.summaries.put("", one.id, JSON.stringify(one));
    const history = new FarmHistory(backend).of();
    await history.tidy({ maxBytes: 1e9, keepMs: DAY_MS });
    expect((await history.current()).map(({ id }) => id)).toEqual([running.id]);
    expect((await history.list()).builds.map(({ status }) => status)).toEqual(["ok", "failed", "running"]);
    expect((await history.record(lost.id))?.events.at(-1)).toMatchObject({
      type: "done",
      error: expect.stringContaining("lost"),
    });
  });
});

it("keeps builds, with their origin, through the loss of Redis, for every scheduler", async () => {
  const [redis, gate] = [await startRedis(), new Gate()];
  onTestFinished(() => redis.stop());
  const farm = await DistributedFarm.create({ redisUrl: redis.url });
  const [one, two] = await Promise.all([farm.scheduler(), farm.scheduler(), farm.worker("w", STEERABLE)]);
  const p = jsonProject({ ...COPY, held: { run: gate.wait("held") } }, { in: "1" }, userOf(one));
  startBranch(p.dir);
  git(p.dir, "checkout", "-qb", "topic/é&1");
  const commit = git(p.dir, "rev-parse", "HEAD").trim();
  const first = await p.build();
  git(p.dir, "checkout", "-q", "--detach");
  p.env = {
    CI_COMMIT_REF_NAME: "main",
    CI_JOB_URL: "https://me:secret@ci.example/7",
    GITLAB_USER_LOGIN: "runner",
  };
  const second = await p.build("--force");
  expect(second.stderr.split("\n")[0]).toBe(`follow it at ${one.http}/#/builds/${second.id}`);
  await eventually(async () => expect(Object.keys(await farm.objects("history/builds/"))).toHaveLength(2));

  const cut = p.startBuild("held");
  await gate.reached("held");
  const [, lostId] = await eventually(() => /#\/builds\/(\S+)/.exec(cut.outputSoFar())!.slice());
  const client = new Redis(redis.url);
  await client.flushall().finally(() => client.disconnect());
  await eventually(async () => expect(idsOf(await ask(two, "builds?status=failed"))).toEqual([lostId]));
  gate.open("held");
  expect((await cut.done).code).toBe(0);

  const origin = { commit, branch: "main", ciUrl: "https://ci.example/7", login: "runner" };
  expect(await ask(two, `builds?id=${second.id.slice(0, 6)}`)).toMatchObject({
    builds: [{ status: "ok", origin }],
  });
  expect(idsOf(await ask(two, `builds?branch=${encodeURIComponent("topic/é&1")}`))).toEqual([first.id]);
  expect(idsOf(await ask(two, `builds?user=runner&status=ok&id=${commit.slice(0, 7)}`)).at(-1)).toBe(
    second.id,
  );
  expect(idsOf(await ask(two, `builds?limit=1&before=${second.id}`))).toEqual([first.id]);
  expect((await ask(two, "builds?to=2020-01-01")).totals.builds).toBe(0);
  expect((await ask(two, `builds/${first.id}/events?from=0`)).events.at(-1)).toMatchObject({
    type: "done",
    status: "ok",
  });
  for (const filter of ["status=good", "from=yesterday", "limit=0"])
    expect((await fetch(`${two.http}/api/builds?${filter}`)).status).toBe(400);
});

it("forgets builds after --history-time, records and all", async () => {
  const farm = await DistributedFarm.create();
  const scheduler = await farm.scheduler("--history-time", "3s", "--slots", "1");
  const { id } = await jsonProject(COPY, { in: "1" }, userOf(scheduler)).build();
  expect(idsOf(await ask(scheduler, "builds"))).toEqual([id]);
  await eventually(async () => expect(idsOf(await ask(scheduler, "builds"))).toEqual([]));
  expect(await farm.objects("history/")).toEqual({});
});

it("lists builds with --exec local, and takes their logs only from a token that may share", async () => {
  const [admin, gate] = [new User(), new Gate()];
  const roles = ["write-cache", "execute", "read"];
  const tokens = await Promise.all(roles.map((role) => newToken(admin, role, role)));
  const farm = await serve(["--auth", "on", "--slots", "0"], {}, admin);
  const [ci, laptop, reader] = tokens.map((BYGG_TOKEN, i) =>
    jsonProject(
      { t: { run: `${gate.wait(roles[i])}; echo broken ${i}; false`, outputs: ["o"] } },
      {},
      userOf(farm, { BYGG_TOKEN }),
    ),
  );
  const build = ci.startBuild("--exec", "local");
  await eventually(() => expect(build.outputSoFar()).toContain(`follow it at ${farm.http}/#/builds/`));
  const running = { builds: [{ status: "running", isLocal: true, user: "write-cache" }] };
  await eventually(async () => expect(await ask(farm, "builds", tokens[2])).toMatchObject(running));
  const [{ id: localId }] = (await ask(farm, "builds", tokens[2])).builds;
  for (const command of ["cancel", "attach"])
    expect((await laptop.bygg(command, localId.slice(0, 8))).stderr).toContain(
      "is only in this farm's history",
    );
  gate.open(...roles);

  const results = [
    await build.done,
    await laptop.tryBuild("--exec", "local"),
    await reader.tryBuild("--exec", "local"),
  ];
  expect(idsOf(await ask(farm, "builds?status=failed", tokens[2]))).toEqual([results[1].id, results[0].id]);
  expect(results.map(({ url }) => url.startsWith(farm.http))).toEqual([true, true, false]);
  const headers = { authorization: `Bearer ${tokens[2]}` };
  const logOf = async ({ id }) =>
    (await fetch(`${farm.http}/api/builds/${id}/log?name=t`, { headers })).text();
  expect([await logOf(results[0]), await logOf(results[1])]).toEqual([
    "broken 0\n",
    "the log is no longer stored\n",
  ]);

  const opened = { type: "opened", at: Date.now(), project: "p", graph: blobOf("").digest };
  const report = (id: string, ...events: object[]) =>
    codeOf(
      new Reapi(farm.url, tokens[1]).call("Report", {
        data: gzipSync(JSON.stringify({ format: 1, id, events })),
      }),
    );
  for (const events of [
    [],
    [{ ...opened, at: 9e15 }],
    [{ ...opened, project: {} }],
    [opened, { type: "finished" }],
  ])
    expect(await report("x", ...events)).toBe("INVALID_ARGUMENT");
  expect(await report(results[0].id, opened, { type: "done", status: "ok", at: Date.now() })).toBe("OK");
  expect(await report("x", { ...opened, user: "root", origin: { ciUrl: "javascript:alert(1)" } })).toBe("OK");
  const { builds } = await ask(farm, "builds", tokens[2]);
  expect(builds.map(({ user, status }) => `${user} ${status}`)).toEqual([
    "execute queued",
    "execute failed",
    "write-cache failed",
  ]);
  expect(builds[0].origin).toEqual({});
});

it.each(["embedded", "shared"])(
  "takes short ids on the %s farm, and gives a detached build's link",
  async (kind) => {
    const gate = new Gate();
    const user = kind === "shared" ? userOf(await serve(STEERABLE)) : new User();
    const p = jsonProject({ t: { run: `echo begun; ${gate.wait("t")}`, outputs: ["o"] } }, {}, user);
    const detached = await p.bygg("build", "--detach");
    const id = detached.stdout.trim();
    expect(detached.stderr).toMatch(new RegExp(`^follow it at http://\\S+#/builds/${id}\n`));
    await gate.reached("t");
    await sleep(100);
    expect((await p.bygg("cancel", id.slice(0, 8))).stdout).toBe(`build ${id} is cancelled\n`);
    const attached = await p.bygg("attach", id.slice(0, 4));
    expect(attached.stderr).toMatch(/^cancelled t \(.* on .*\)\nbegun\n/);
    expect(attached.stdout).toContain("0 failed, 1 cancelled in");
    const elsewhere = await user.start(["explain", "t", "--build", id.slice(0, 8)]).done;
    expect(elsewhere.stdout, elsewhere.stderr).toContain("t had started when the build was cancelled");
    expect(await p.bygg("attach", id.slice(0, 3))).toMatchObject({
      code: 2,
      stderr: expect.stringContaining("no build"),
    });
  },
);

it("compares a build with the last one of the same steps, whatever was built between them", async () => {
  const farm = await serve();
  const targets = { a: { run: "cat in > o", inputs: ["in"], outputs: ["o"] }, b: { run: "true" } };
  const p = jsonProject(targets, { in: "1" }, userOf(farm));
  const first = await p.build("a");
  await p.build("b");
  p.write({ in: "2" });
  const last = await p.build("a");
  const compared = await (await fetch(new URL(`api/builds/${last.id}/compare`, last.url))).json();
  expect(compared).toMatchObject({ before: { id: first.id }, causes: [{ text: "in changed" }] });
});

it("lists a build as failed once its page has found it lost, and keeps its steps", async () => {
  const gate = new Gate();
  const p = jsonProject({ a: { run: "true" }, t: { run: gate.wait("t"), outputs: ["o"], dependsOn: ["a"] } });
  const id = (await p.bygg("build", "t", "--detach")).stdout.trim();
  await gate.reached("t");
  await sleep(1500);
  process.kill(p.user.daemons()[0]!, "SIGKILL");
  const link = /http\S+/.exec((await p.bygg("dashboard")).stdout)![0];
  const get = async (path: string) => (await fetch(new URL(`api/${path}`, link))).text();
  await eventually(async () =>
    expect(await get(`builds/${id}/events`)).toContain("the farm lost this build"),
  );
  const [build] = JSON.parse(await get("builds")).builds;
  expect(build).toMatchObject({ id, status: "failed", isLost: true, counts: { ran: 1 } });
  expect(await get(`builds/${id}/events`)).toContain(`"at":${build.ended}`);
});

it("names the builds that a short id could mean", async () => {
  const farm = await serve();
  const { history } = openEmbeddedBackend(farm.user.home);
  await new HistoryIndex(history).add(["abcd-1", "abcd-2"].map((id, n) => entryOf(n, { id })));
  expect(await userOf(farm).start(["cancel", "abcd"]).done).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("give more of one: abcd-1, abcd-2"),
  });
});

import type { Locator } from "playwright-core";
import { describe, expect, it } from "vitest";
import { eventually, jsonProject } from "../support/cli.ts";
import {
  figure,
  link,
  open,
  openBuild,
  panel,
  reach,
  shows,
  step,
  target,
  useBrowser,
} from "../support/dashboard.ts";
import { Gate } from "../support/gate.ts";

useBrowser();

describe("the embedded farm's dashboard", () => {
  it("is linked from a build's summary, behind a secret, and tells what the cache saved", async () => {
    const p = jsonProject({ a: { run: "sleep 0.2; echo > a", outputs: ["a"] }, b: step("b", "a") });
    await p.build();
    p.write({
      "bygg.json": {
        targets: { ...JSON.parse(p.read("bygg.json")).targets, c: step("c", "b"), d: step("d") },
      },
    });
    const url = /details: (\S+)/.exec((await p.bygg("build")).output)![1]!;
    const page = await open(url);
    await target(page, "a", "cached").waitFor();
    await target(page, "c", "ran").click();
    await shows(panel(page), "made c");
    expect(await figure(page, "Hit rate").textContent()).toBe("50%");
    expect(await figure(page, "Time saved").textContent()).toMatch(/^[\d.]+ m?s$/);

    await link(page, "Builds").click();
    await shows(page.locator("tbody tr").first(), /succeeded.*50%[\d.]+ m?s/);
    await shows(page.locator("tbody tr").last(), /succeeded.*0%–/);
    for (const path of ["/", "/api/builds", "/ui/main.js"])
      expect((await fetch(new URL(path, url))).status).toBe(404);
    expect(await p.bygg("dashboard")).toMatchObject({
      stdout: expect.stringContaining(url.split("#")[0]!),
      stderr: "",
    });
    p.env = { BYGG_FARM: "grpc://127.0.0.1:1" };
    expect((await p.bygg("dashboard")).stderr).toContain("this is the embedded farm's");

    await page.goto(url.replace(/[^/]+$/, "nothing"));
    await shows(page.getByRole("alert"), "Not found");
  });

  it("shows the targets that a step adds, and follows a long log unless its reader scrolls", async () => {
    const gate = new Gate();
    const run = `seq 1000; ${gate.wait("a")}; seq 1001 2000; ${gate.wait("b")}; seq 2001 3000`;
    const p = jsonProject(
      { plan: { run: `${gate.wait("plan")}; cp more.json "$BYGG_TARGETS"`, inputs: ["more.json"] } },
      { "more.json": { targets: { count: { run } } } },
    );
    const build = p.startBuild("plan");
    await gate.reached("plan");
    const page = await openBuild(/http\S+/.exec((await p.bygg("dashboard")).stdout)![0]);
    await target(page, "plan", "running").waitFor();
    gate.open("plan");
    await target(page, "plan/count", "running").click();
    const log = page.getByRole("region", { name: "Log" });
    await shows(log, /9991000$/);
    gate.open("a");
    await shows(log, /19992000$/);
    expect(await log.locator("div").count()).toBeLessThan(100);
    await log.press("Home");
    await shows(log, /^12345/);
    gate.open("b");
    await shows(panel(page), "3,000 lines");
    expect(await log.textContent()).toMatch(/^12345/);
    expect((await build.done).code).toBe(0);
  });

  it("works by keyboard alone, and in the dark", async () => {
    const p = jsonProject({ a: step("a"), b: step("b", "a"), c: step("c", "a"), d: step("d", "b", "c") });
    const url = /details: ([^\s#]+)/.exec((await p.bygg("build")).output)![1]!;
    const page = await open(url, { colorScheme: "dark" });
    const tabTo = async (part: Locator, key = "Tab") => {
      await part.waitFor();
      for (let i = 0; i < 30 && !(await part.evaluate((one) => one.matches(":focus"))); i++)
        await page.keyboard.press(key);
      expect(await part.evaluate((one) => one.matches(":focus-visible"))).toBe(true);
    };
    await tabTo(page.getByRole("table").getByRole("link"));
    await page.keyboard.press("Enter");
    await tabTo(page.getByRole("listbox", { name: "Graph" }));
    await reach(page, "ArrowRight", "b");
    await reach(page, "ArrowDown", "c");
    await reach(page, "ArrowRight", "d");
    expect(await target(page, "d").evaluate((one) => getComputedStyle(one).outlineStyle)).toBe("solid");
    const width = async () => (await target(page, "d").boundingBox())!.width;
    const before = await width();
    await page.keyboard.press("+");
    await eventually(async () => expect(await width()).toBeGreaterThan(before));

    await page.keyboard.press("Enter");
    await shows(panel(page), "made d");
    await tabTo(link(page, /^Inputs/));
    await page.keyboard.press("Enter");
    await shows(panel(page).getByRole("list"), /b\.txt.*c\.txt/);
    await page.keyboard.press("Escape");
    await panel(page).waitFor({ state: "detached" });
    await reach(page, "Home", "a");

    await tabTo(link(page, "Timeline"), "Shift+Tab");
    await page.keyboard.press("Enter");
    await tabTo(page.getByRole("listbox", { name: "Timeline" }));
    await reach(page, "End", "d");
    await reach(page, "Home", "a");
    const bar = async () => (await target(page, "a").boundingBox())!;
    const fitted = await bar();
    await page.keyboard.press("+");
    await eventually(async () => expect((await bar()).width).toBeGreaterThan(1.5 * fitted.width));
    expect(Math.abs((await bar()).x - fitted.x)).toBeLessThan(2);
    await page.keyboard.type("/c");
    await shows(page.locator(".matches"), "1 of 4 targets");
    await reach(page, "Enter", "c");

    const isDark = async () =>
      Number(/\d+/.exec(await page.evaluate("getComputedStyle(document.body).backgroundColor"))) < 128;
    expect(await isDark()).toBe(true);
    await tabTo(page.getByLabel("Theme"), "Shift+Tab");
    await page.keyboard.press("ArrowDown");
    await eventually(async () => expect(await isDark()).toBe(false));
    await page.reload();
    await page.getByRole("listbox", { name: "Timeline" }).waitFor();
    expect(await isDark()).toBe(false);
  });
});

import { type Browser, type BrowserContextOptions, chromium, type Locator, type Page } from "playwright-core";
import { afterAll, beforeAll, expect, onTestFinished } from "vitest";
import { eventually } from "./cli.ts";
import { findOrInstall } from "./servers/install.ts";

const FLAGS = [
  ...["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"],
  ...["--disable-component-update", "--disable-sync"],
];

let browser: Browser;

/** Keeps one browser for the tests of the calling file. */
export function useBrowser(): void {
  beforeAll(async () => {
    browser = await chromium.launch({ executablePath: await findOrInstall("chromium"), args: FLAGS });
  });
  afterAll(() => browser?.close());
}

/** The test fails if the page throws, breaks its security policy, or asks another origin for anything. */
export async function open(url: string, options: BrowserContextOptions = {}): Promise<Page> {
  const context = await browser.newContext({ viewport: { width: 1280, height: 800 }, ...options });
  const page = await context.newPage();
  const faults: string[] = [];
  page.setDefaultTimeout(60_000);
  await context.exposeFunction("violated", (what: string) => faults.push(`violated ${what}`));
  await context.addInitScript(
    `addEventListener("securitypolicyviolation", (e) => violated(e.violatedDirective))`,
  );
  page.on("pageerror", (error) => faults.push(String(error.stack)));
  page.on("request", (sent) => new URL(sent.url()).origin === new URL(url).origin || faults.push(sent.url()));
  onTestFinished(async () => {
    await context.close();
    expect(faults).toEqual([]);
  });
  await page.goto(url);
  return page;
}

export const shows = (part: Locator, text: string | RegExp) =>
  eventually(async () => expect((await part.allTextContents()).join("\n")).toMatch(text));
export const link = (page: Page, name: string | RegExp) => page.getByRole("link", { name });
export const targets = (page: Page) => page.getByRole("listbox").getByRole("option");
export const labels = (part: Locator) =>
  part.evaluateAll((all) => all.map((one) => one.getAttribute("aria-label")));
export const target = (page: Page, name: string, status = "") =>
  page.locator(`[role=option][aria-label^=${JSON.stringify(`${name}, ${status}`)}]`);
export const panel = (page: Page) => page.getByRole("complementary", { name: "Target" });
export const figure = (page: Page, label: string) => page.locator(`dt:text-is("${label}") + dd`);
export const tab = (page: Page, name: string) =>
  panel(page).getByRole("navigation").getByRole("link", { name }).click();

export async function signIn(page: Page, token: string): Promise<void> {
  await page.getByLabel("Token").fill(token);
  await page.getByRole("button", { name: "Sign in" }).click();
}

export const rows = (page: Page, table: string) =>
  page.getByRole("table", { name: table, exact: true }).locator("tbody tr");

/** Opens the one build of a farm from the list. */
export async function openBuild(url: string): Promise<Page> {
  const page = await open(url);
  await page.getByRole("table").getByRole("link").click();
  return page;
}

/** Presses a key, and waits until a screen reader would be on this target. */
export async function reach(page: Page, key: string, name: string): Promise<void> {
  await page.keyboard.press(key);
  const active = `document.getElementById(document.activeElement.getAttribute("aria-activedescendant"))?.ariaLabel`;
  await eventually(async () => expect(String(await page.evaluate(active)).split(", ")[0]).toBe(name));
}

export const step = (name: string, ...dependsOn: string[]) => ({
  run: `echo made ${name}; echo ${name} > ${name}.txt`,
  outputs: [`${name}.txt`],
  dependsOn,
});

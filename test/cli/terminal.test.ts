import { expect, it } from "vitest";
import { BYGG, eventually, jsonProject } from "../support/cli.ts";
import { Gate } from "../support/gate.ts";

const ESCAPE = "\u001b";

it("prints plain lines, keeps each target's output together, and ends in one summary", async () => {
  const gate = new Gate();
  const talk = (name: string) => ({
    run: `echo ${name}1; ${gate.wait(name)}; echo ${name}2 >&2; echo ${name}3`,
  });
  const p = jsonProject({ a: talk("a"), b: talk("b") });
  const build = p.bygg("build", "a", "b", "-j", "2");
  await Promise.all([gate.reached("a"), gate.reached("b")]);
  gate.open("a", "b");
  const { stdout } = await build;
  for (const name of ["a", "b"])
    expect(stdout).toMatch(new RegExp(`^ran ${name} .*\\n${name}1\\n${name}2\\n${name}3\\n`, "m"));
  expect(stdout).toMatch(/\nbuild ok: 2 ran, 0 cached, 0 failed in [\d.]+ m?s\n$/);
  expect(stdout).not.toContain(ESCAPE);
});

it("shows a failure with its command and log", async () => {
  const p = jsonProject({
    t: { run: ["sh", "-c", "echo it broke; exit 9"] },
    u: { run: "true", dependsOn: ["t"] },
  });
  const { stdout, stderr, code } = await p.bygg("build", "u");
  expect(code).toBe(1);
  expect(stderr).toMatch(/^failed t .*: exit status 9\n\$ sh -c 'echo it broke; exit 9'\nit broke\n$/);
  expect(stdout).toMatch(
    /^follow it at http.*\nto run it again here: bygg rerun t\ndetails: http.*\nbuild failed: 0 ran, 0 cached, 1 failed, 1 skipped in /,
  );
});

it("with --json prints one document of the agreed shape", async () => {
  const { stdout } = await jsonProject({ t: { run: "echo noise" } }).build("t");
  expect(JSON.parse(stdout)).toEqual({
    id: expect.any(String),
    url: expect.stringContaining("#/builds/"),
    status: "ok",
    targets: [{ name: "t", status: "ran", worker: expect.any(String), ms: expect.any(Number) }],
    tests: { run: 0, failed: 0, skipped: 0, cached: 0 },
  });
});

it("cuts a long log in the middle, which is no failure", async () => {
  const { stderr } = await jsonProject({ t: { run: "echo first; seq 3000000; echo last" } }).build("t");
  expect(stderr.length).toBeLessThan(1_100_000);
  expect(stderr).toMatch(/^first\n1\n[^]*log cut: \d+ bytes omitted[^]*^3000000\nlast$/m);
});

it("does not let a log command the terminal", async () => {
  const run = String.raw`printf '\033]0;title\007\033[2J\033[31mred\033[0m bl\345\n'`;
  const { stdout } = await jsonProject({ t: { run } }).bygg("build", "t");
  expect(stdout).toContain("\nred blå\n");
});

it("shows running targets live on a terminal", async () => {
  const gate = new Gate();
  const p = jsonProject({ waiting: { run: gate.wait("t") } });
  const command = [process.execPath, BYGG, "build", "waiting"];
  const onTerminal =
    process.platform === "darwin"
      ? ["script", "-q", "/dev/null", ...command]
      : ["script", "-qec", command.map((word) => `'${word}'`).join(" "), "/dev/null"];
  const build = p.user.spawn(onTerminal, p.dir, { TERM: "xterm", CI: "" });
  await eventually(() => expect(build.outputSoFar()).toMatch(/0\/1[^]*waiting/));
  gate.open("t");
  const { stdout, code } = await build.done;
  expect(code).toBe(0);
  expect(stdout.split(`${ESCAPE}[2K`).at(-1)).toMatch(/^\S*details: .*\r?\n\S*build ok:.* 1 ran.*\s*$/);
});

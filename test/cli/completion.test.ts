import { describe, expect, it } from "vitest";
import { config, jsonProject, Project, User } from "../support/cli.ts";
import { NAMES, project } from "../support/completion.ts";

const ESCAPE = "\u001b";

describe("completion", () => {
  async function offered(p: Project, line: string): Promise<string[]> {
    const { stdout, stderr, code } = await p.bygg("candidates", "fish", line);
    expect({ stderr, code }).toEqual({ stderr: "", code: 0 });
    return stdout
      .split("\n")
      .slice(0, -1)
      .map((one) => one.split("\t")[0]!);
  }

  it("offers commands, flags, choices and targets", async () => {
    const p = project();
    p.write({ "maven/pom.xml": "" });
    const cases = {
      "bygg d": ["words", "deploy", "deps", "dashboard", "doctor"],
      "bygg token r": ["words", "revoke"],
      "bygg verify -am": ["words", "-am", "-amd"],
      "bygg graph --format=s": ["words", "--format=svg"],
      "bygg build -j 2 app ": ["words", ...NAMES.slice(1)],
      "bygg -C maven build pa": ["words", "package"],
      "bygg verify -pl core -s ": ["files"],
    };
    const answers = await Promise.all(Object.keys(cases).map((line) => offered(p, line)));
    expect(answers).toEqual(Object.values(cases));
  });

  it("prints nothing for a broken build file", async () => {
    const p = new Project({
      "bygg.config.ts": config(`console.log("a"); console.error("b"); throw new Error("c");`),
    });
    expect(await offered(p, "bygg build ")).toEqual([]);
  });
});

it("opens the help of every command with examples of it", async () => {
  const user = new User();
  const check = async (words: string[]): Promise<void> => {
    const { stdout } = await user.start([...words, "--help"]).done;
    expect(stdout, words.join(" ")).toMatch(new RegExp(`^Examples:\\n {2}bygg ${words.join(" ")}`));
    const names = stdout.split("\nCommands:\n")[1]?.match(/(?<=^ {2})[a-z][a-z-]*/gm) ?? [];
    await Promise.all(names.filter((name) => name !== "help").map((name) => check([...words, name])));
  };
  await check([]);
});

it("honours NO_COLOR, over FORCE_COLOR and in the logs of steps", async () => {
  const p = jsonProject({ bad: { run: String.raw`printf '\033[31mred\033[0m\n'; exit 1` } });
  const commands = [["build", "bad"], ["build", "absent"], ["targets"], ["explain"], ["--help"]];
  p.env = { FORCE_COLOR: "1" };
  expect((await p.bygg("build", "bad")).output).toContain(`${ESCAPE}[31mred`);
  p.env = { FORCE_COLOR: "1", NO_COLOR: "1" };
  for (const args of commands) expect((await p.bygg(...args)).output, args.join(" ")).not.toContain(ESCAPE);
});

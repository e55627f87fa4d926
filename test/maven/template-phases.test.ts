import { expect, it } from "vitest";
import { app, load, refusalOf } from "../support/maven/build-poms.ts";
import { MavenProject, Repository } from "../support/maven/repository.ts";

const using = (body: string, more = ""): Record<string, string> => ({
  "pom.xml": app(`<template name="own" ${body}</template>${more}`, 'packaging="own"'),
});

it("puts phases around their places, a base's first", async () => {
  const { model } = await load(
    using(
      `base="low"><phase name="c" after="package"/><phase name="b" after="a"/><phase name="z" before="package"/>
       <bind phase="a" goal="antrun:run"/>`,
      '<template name="low"><phase name="a" after="package"/></template>',
    ),
  );
  expect(model.lifecycle?.join(" ")).toContain("prepare-package z package a b c pre-integration-test");
});

it.each([
  ['<phase name="a"/>', 'pom.xml:2: the phase "a" needs either before='],
  ['<phase after="test"/>', "a phase needs a name"],
  ['<phase name="verify" after="test"/>', 'there is a phase "verify" already'],
  ['<phase name="a" after="pakage"/>', 'no phase "pakage"; did you mean "package"'],
  ['<phase name="a" after="clean"/>', 'no phase "clean"; name one such as package'],
  ['<phase name="a" before="validate"/>', "no phase comes before validate"],
  ['<phase name="a" after="b"/><phase name="b" before="a"/>', "cycle"],
  ['<phase name="stamp" after="test"/><bind phase="stmp" goal="antrun:run"/>', 'did you mean "stamp"'],
])("refuses %s", async (body, problem) => {
  expect(await refusalOf(using(`>${body}`))).toContain(problem);
});

it("knows a project's phases on the command line", async () => {
  const module = (name: string, after: string) => ({
    gav: `t:${name}:own:1`,
    packagings: [{ name: "own", base: "pom", lifecycle: [{ name: "stamp", after }] }],
  });
  const p = new MavenProject(new Repository(), {
    "pom.json": { gav: "t:top:pom:1", modules: ["a", "b"] },
    "a/pom.json": module("a", "package"),
    "b/pom.json": module("b", "test"),
  });
  for (const [args, problem] of [
    [["stampe"], 'did you mean "stamp"'],
    [["goals", "stmp"], 'did you mean "stamp"'],
    [["stamp"], 'the phase "stamp" follows package in a and test in b'],
  ] as const)
    expect(await p.bygg(...args)).toMatchObject({ code: 2, stderr: expect.stringContaining(problem) });
});

it("writes no plain POM in which Maven would change the order", async () => {
  const bind = (id: string, plugin: string) => `<bind id="${id}" phase="${id}" goal="t:${plugin}:1:run"/>`;
  const phases = ["a", "b", "c"].map((name) => `<phase name="${name}" after="deploy"/>`).join("");
  const p = new MavenProject(
    new Repository(),
    using(`>${phases}${bind("a", "x")}${bind("b", "y")}${bind("c", "x")}`),
  );
  const problem = expect.stringContaining("no plain POM makes Maven run the goals of the phases a, b, c");
  expect(await p.bygg("pom", "--write")).toMatchObject({ code: 2, stderr: problem });
  expect(await p.bygg("pom")).toMatchObject({ code: 0, stderr: problem });
});

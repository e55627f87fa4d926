import { expect, it } from "vitest";
import { app, load, mixin, needing } from "../support/maven/build-poms.ts";
import { MavenProject, Repository } from "../support/maven/repository.ts";
import { dependencies } from "../support/maven/xml.ts";

const libraries = (): Repository =>
  new Repository().add("t:lib:1").add("t:mix:1", { packaging: "pom" }, dependencies("t:lib:1"));

it("puts a profile's mix-in over the POM's mix-ins, and under the POM", async () => {
  const files = {
    "pom.xml": app(`<mixin path="first.xml"/><properties c="pom" d="pom"/>
      <profiles><profile id="p" mixins="second.json"><properties d="profile"/></profile>
      <profile id="off" mixins="absent.xml"/></profiles>`),
    "first.xml": mixin('<properties a="first" b="first"/>'),
    "second.json": { properties: { b: "second", c: "second", d: "second" } },
  };
  const active = await load(files, { profiles: ["p"] });
  expect(active.model.properties).toEqual({ a: "first", b: "second", c: "pom", d: "profile" });
  expect((await load(files)).model.properties).toEqual({ a: "first", b: "first", c: "pom", d: "pom" });
});

it("fetches, pins and writes out a profile's mix-in only while the profile is active", async () => {
  const repository = await libraries().serve();
  const p = new MavenProject(repository, {
    "pom.json": { gav: "t:app:1", profiles: [{ id: "p", mixins: ["t:mix:1"] }] },
  });
  await p.bygg("lock");
  const plain = await p.bygg("pom", "--plain");
  expect(plain.stdout).not.toMatch(/mix|lib/);
  expect(plain.stderr).toContain("these profiles are fixed as they are now, on or off: p");
  expect(repository.asked().filter((path) => path.startsWith("t/"))).toEqual([]);

  expect((await p.bygg("deps", "-Pp")).code).toBe(2);
  await p.bygg("lock", "--add", "-Pp");
  expect(await p.list("-Pp")).toEqual(["lib:1"]);
  expect((await p.bygg("pom", "--plain", "-Pp")).stdout).toContain("<artifactId>lib</artifactId>");
});

it("keeps no plan past a change of the profile or of its mix-in", async () => {
  const p = new MavenProject(libraries(), {
    "pom.xml": `<project gav="t:app:pom:1"><profiles><profile id="p" mixins="m.xml"/></profiles></project>`,
    "m.xml": mixin(needing("t:lib:1")),
  });
  expect((await p.bygg("validate", "-Pp")).code).toBe(0);
  p.write({ "m.xml": mixin('<requires java="999"/>') });
  expect((await p.bygg("validate", "-Pp")).stderr).toContain("needs Java 999");
  expect((await p.bygg("validate")).code).toBe(0);
});

it("leaves a mix-in in a POM of Maven 4 to Maven", async () => {
  const profile = '<profiles><profile id="p"><mixins><mixin path="m.xml"/></mixins></profile></profiles>';
  await expect(load({ "pom.xml": app(`<modelVersion>4.2.0</modelVersion>${profile}`) })).rejects.toThrow(
    "has the model 4.2.0 of Maven 4",
  );
});

import { describe, expect, it } from "vitest";
import { app, MavenProject, pathOf, Repository } from "../support/maven/repository.ts";
import { dependencies, pom, xml } from "../support/maven/xml.ts";

describe("snapshots and ranges", () => {
  it("are looked up daily, or with -U, but not with -nsu", async () => {
    const central = await new Repository()
      .addSnapshot("t:snap:1-SNAPSHOT", 1)
      .add("t:lib:1")
      .add("t:new:1")
      .serve();
    const p = new MavenProject(central, app(dependencies("t:snap:1-SNAPSHOT", "t:lib:[1,3)")));
    expect(await p.list()).toEqual(["snap:1-SNAPSHOT", "lib:1"]);
    central
      .addSnapshot("t:snap:1-SNAPSHOT", 2, dependencies("t:new:1"))
      .add("t:lib:2")
      .add("t:lib:3")
      .asked();
    expect(await p.list()).toEqual(["snap:1-SNAPSHOT", "lib:1"]);
    expect(await p.list("-U", "-nsu")).toEqual(["snap:1-SNAPSHOT", "lib:1"]);
    expect(central.asked()).toEqual([]);
    expect(await p.list("-U")).toEqual(["snap:1-SNAPSHOT", "new:1", "lib:2"]);
  });

  it("are looked up as often as any repository behind their mirror wants", async () => {
    const mirrored = await new Repository().addSnapshot("t:snap:1-SNAPSHOT", 1).add("t:new:1").serve();
    const repositories = ["never", "always"].map((updatePolicy) => ({
      repository: { id: updatePolicy, url: `https://${updatePolicy}.invalid`, snapshots: { updatePolicy } },
    }));
    const p = new MavenProject(mirrored, app({ repositories }, dependencies("t:snap:1-SNAPSHOT")));
    p.writeM2(
      "settings.xml",
      xml({ settings: { mirrors: { mirror: { id: "all", mirrorOf: "*", url: mirrored.url } } } }),
    );
    expect(await p.list()).toEqual(["snap:1-SNAPSHOT"]);
    mirrored.addSnapshot("t:snap:1-SNAPSHOT", 2, dependencies("t:new:1"));
    expect(await p.list()).toEqual(["snap:1-SNAPSHOT", "new:1"]);
  });

  it("come from the repository with the newest build, or from what Maven installed later", async () => {
    const central = new Repository()
      .addSnapshot("t:snap:1-SNAPSHOT", 2, dependencies("t:a:1"))
      .add("t:a:1")
      .add("t:b:1")
      .add("t:c:1");
    const older = new Repository().addSnapshot("t:snap:1-SNAPSHOT", 1, dependencies("t:b:1"));
    const barred = new Repository().addSnapshot("t:snap:1-SNAPSHOT", 3, dependencies("t:b:1"));
    const repositories = [
      { repository: { id: "older", url: older.url } },
      { repository: { id: "barred", url: barred.url, snapshots: { enabled: false } } },
    ];
    const p = new MavenProject(central, app({ repositories }, dependencies("t:snap:1-SNAPSHOT")));
    expect(await p.list()).toEqual(["snap:1-SNAPSHOT", "a:1"]);
    const versioning = { snapshot: { localCopy: true }, lastUpdated: "20250101000000" };
    p.writeM2("repository/t/snap/1-SNAPSHOT/maven-metadata-local.xml", xml({ metadata: { versioning } }));
    p.writeM2(
      `repository/${pathOf("t:snap:1-SNAPSHOT", ".pom")}`,
      pom("t:snap:1-SNAPSHOT", dependencies("t:c:1")),
    );
    expect(await p.list()).toEqual(["snap:1-SNAPSHOT", "c:1"]);
  });

  it("say what there is when nothing fits, and who wants what when they clash", async () => {
    const central = new Repository().add("t:lib:1").add("t:lib:2").add("t:mid:1", dependencies("t:lib:[2]"));
    const none = await new MavenProject(central, app(dependencies("t:lib:[5,)"))).bygg("deps");
    expect(none).toMatchObject({ code: 4, stderr: expect.stringContaining("it lists 1, 2") });
    const clash = await new MavenProject(central, app(dependencies("t:lib:[1]", "t:mid:1"))).bygg("deps");
    expect(clash).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(/\[1\] is wanted at pom.xml:7\n.*\[2\] is wanted at t:mid:1.pom:7/),
    });
  });
});

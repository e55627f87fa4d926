import { describe, expect, it } from "vitest";
import { compareRandomGraphs } from "../support/maven/random-graphs.ts";
import { compareRandomModels } from "../support/maven/random-models.ts";
import { NEWER_MAVENS } from "../support/maven/real.ts";

it.each([1000, 2000, 3000])("resolves 300 random graphs as real Maven does, from seed %i", async (seed) => {
  const { dependencies, refused } = await compareRandomGraphs(seed, 300);
  console.log(`${dependencies} dependencies agree; both refuse ${refused} graphs`);
  expect(dependencies).toBeGreaterThan(1000);
  expect(refused).toBeLessThan(60);
});

it("builds 600 random effective POMs as real Maven does", async () => {
  expect(await compareRandomModels(1000, 200)).toBe(601);
});

describe.each(NEWER_MAVENS)("for a project on Maven %s", (release) => {
  it("resolves 150 random graphs as it does", async () => {
    expect((await compareRandomGraphs(4000, 150, release)).dependencies).toBeGreaterThan(500);
  });

  it("builds random effective POMs as it does", async () => {
    // Maven 4 itself crashes on some of the later seeds.
    const count = release.startsWith("4") ? 4 : 60;
    expect(await compareRandomModels(2000, count, release)).toBe(3 * count + 1);
  });
});

import { test } from "vitest";
import { RESOURCES_VERSIONS } from "../../maven/rules/resources/versions.ts";
import { Random } from "../support/maven/random.ts";
import { expectSameResources, resourceCases, syntaxCases } from "../support/maven/resource-cases.ts";

test("resources are those of each version of the plugin that the rule follows", () => {
  const versions = Object.keys(RESOURCES_VERSIONS);
  const syntaxes = versions
    .filter((version) => version !== "2.7")
    .map((version, seed) => syntaxCases(version, new Random(seed), 40));
  const declined = { "values-2.7": /fails on some/, "latin-2.7": /fails on some/ };
  return expectSameResources(Object.assign({}, ...versions.map(resourceCases), ...syntaxes), declined);
});

import { test } from "vitest";
import { JAR_VERSIONS } from "../../maven/rules/jar/versions.ts";
import { expectSameJars, jarCases } from "../support/maven/jar-cases.ts";

test("jars are those of each version of the plugin that the rule follows", () =>
  expectSameJars(Object.assign({}, ...Object.keys(JAR_VERSIONS).map(jarCases))));

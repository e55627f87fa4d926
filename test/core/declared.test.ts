import { expect, it } from "vitest";
import { requireDeclared } from "../../scripts/declared.ts";

const LOCK_FILE = JSON.stringify({
  packages: {
    "node_modules/@a/shipped": {},
    "node_modules/@a/shipped/node_modules/tool": {},
    "node_modules/tool": { dev: true },
  },
});

it("lets a bundle hold bygg's own code, its dependencies and theirs", () => {
  const files = [
    "cli/main.ts",
    "node_modules/@a/shipped/x.js",
    "node_modules/@a/shipped/node_modules/tool/x.js",
  ];
  expect(() => requireDeclared(files, LOCK_FILE)).not.toThrow();
});

it.each(["tool", "unlocked"])("refuses to bundle the undeclared package %s", (name) => {
  expect(() => requireDeclared([`node_modules/${name}/lib/x.js`], LOCK_FILE)).toThrow(
    `node_modules/${name};`,
  );
});

import type { TestProject } from "vitest/node";
import { findOrInstall } from "./install.ts";
import { type Addresses, startServers } from "./start.ts";

/** A package that arrives in mid-run changes the toolchain, and so the keys, of the tests beside it. */
const FOR_LONG_TESTS = [
  ...["ccache", "chromium", "fish", "openssl", "zsh"].map((name) => [name, name]),
  ["bazel", "bazel-bootstrap"],
  ["dot", "graphviz"],
  ["gpg", "gnupg"],
];

export default async function setup(project: TestProject): Promise<() => Promise<void>> {
  await findOrInstall("bwrap", "bubblewrap");
  await findOrInstall("strace");
  // One that cannot be had fails only the tests that ask for it.
  for (const [command, name] of process.env.BYGG_LONG_TESTS ? FOR_LONG_TESTS : [])
    await findOrInstall(command!, name).catch(() => {});
  // From a test that runs other tests on servers of its own.
  const given = process.env.BYGG_TEST_ADDRESSES;
  if (given) {
    project.provide("servers", JSON.parse(given) as Addresses);
    return async () => {};
  }
  const { stop, ...addresses } = await startServers();
  project.provide("servers", addresses);
  return stop;
}

import * as fs from "node:fs";
import { join } from "node:path";
import { describe, expect, it, vi } from "vitest";
import { digestOf } from "../../core/digest.ts";
import type { DirectoryNode, TreeNode } from "../../core/tree.ts";
import { BlobFolder } from "../../files/blob-folder.ts";
import { hashFileSync } from "../../files/hasher.ts";
import { caseVariantTest } from "../../files/case-folding.ts";
import { fillFolder, syncNodes } from "../../files/trees.ts";
import { temporaryFolder } from "../support/cli.ts";

/** Below a folder named `apfs`, a name finds any entry that differs only in case or normal form. */
vi.mock("node:fs", async (original) => {
  const real = await original<typeof fs>();
  const fold = (name: string) => name.normalize("NFD").toUpperCase();
  const find = (path: unknown) => {
    const [top, below] = typeof path === "string" ? path.split("/apfs/") : [];
    if (below === undefined) return path;
    return below.split("/").reduce((dir, name) => {
      const names = real.statSync(dir, { throwIfNoEntry: false })?.isDirectory() ? real.readdirSync(dir) : [];
      return `${dir}/${names.find((other) => fold(other) === fold(name)) ?? name}`;
    }, `${top}/apfs`);
  };
  type Call = (...args: unknown[]) => unknown;
  const calls = Object.entries(real).filter(([name]) =>
    /^(l?stat|open|readdir|mkdir|rmdir|rm|unlink|readFile|writeFile|chmod)Sync$/.test(name),
  );
  return {
    ...real,
    ...Object.fromEntries(
      calls.map(([name, call]) => [
        name,
        (path: unknown, ...rest: unknown[]) => (call as Call)(find(path), ...rest),
      ]),
    ),
    renameSync: (from: string, to: string) => (real.renameSync as Call)(find(from), find(to)),
  };
});

const bytes = Buffer.from("content");
const FILE: TreeNode = { kind: "file", digest: digestOf(bytes), executable: false };
const folder = (entries: Record<string, TreeNode>): DirectoryNode => ({
  kind: "directory",
  entries: new Map(Object.entries(entries)),
});
const TWINS = [
  ["Main.class", "main.class"],
  ["caf\u00e9", "cafe\u0301"],
];

async function disk(kind: "apfs" | "ext4") {
  const store = new BlobFolder(temporaryFolder());
  await store.write([{ digest: digestOf(bytes), bytes }]);
  const dir = join(temporaryFolder(), kind);
  fs.mkdirSync(dir);
  const path = join(dir, "out");
  return { store, dir, path, deliver: (node: TreeNode) => syncNodes(store, [{ path, node }], hashFileSync) };
}

describe.each(TWINS)("where %s and %s are one name", (a, b) => {
  it("an output that is only respelled stays, under its new name", async () => {
    const { path, deliver } = await disk("apfs");
    await deliver(folder({ [a]: FILE, [`${a}.d`]: folder({ inner: FILE }) }));
    await deliver(folder({ [b]: FILE, [`${b}.d`]: folder({ inner: FILE }) }));
    expect(fs.readdirSync(path, { recursive: true }).sort()).toEqual([b, `${b}.d`, `${b}.d/inner`]);
  });

  it("a tree with both is refused by name, but only on such a disk", async () => {
    const both = folder({ [a]: FILE, [b]: FILE });
    const { store, dir, deliver } = await disk("apfs");
    const message = `"${a}" and "${b}" are one name`;
    await expect(fillFolder(store, dir, both)).rejects.toThrow(message);
    await expect(deliver(both)).rejects.toThrow(message);
    await deliver(folder({}));
    await expect(deliver(both)).rejects.toThrow(message);

    const other = await disk("ext4");
    await other.deliver(both);
    expect(fs.readdirSync(other.path)).toHaveLength(2);
  });

  it.each(["apfs", "ext4"] as const)("an old output is told from a new one on %s", async (kind) => {
    const { dir } = await disk(kind);
    for (const name of [a, b]) fs.writeFileSync(join(dir, name), "");
    expect(caseVariantTest([join(dir, b)])(join(dir, a))).toBe(kind === "apfs");
  });
});

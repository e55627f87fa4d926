import { join } from "node:path";
import fc from "fast-check";
import { expect, it } from "vitest";
import { blobOf } from "../../core/digest.ts";
import { compareBytes, isPath, isWithin, resolvePath } from "../../core/paths.ts";
import { decodeTree, encodeDirectory, encodeTree, fingerprintOf } from "../../core/reapi/directory.ts";
import { type DirectoryNode, leavesOf, nodeAt, overlay, type TreeNode } from "../../core/tree.ts";
import { BlobFolder } from "../../files/blob-folder.ts";
import { hashFileSync as hashFile } from "../../files/hasher.ts";
import { readNode, syncNodes } from "../../files/trees.ts";
import { CONTENTS, directory, node, path, seeded } from "../support/arbitraries.ts";
import { temporaryFolder } from "../support/cli.ts";

const plain = (tree: TreeNode): unknown =>
  tree.kind === "directory"
    ? [...tree.entries].map(([name, child]) => JSON.stringify([name, plain(child)])).sort()
    : tree.kind === "file"
      ? [tree.digest, tree.executable]
      : tree.target;

it("orders names as their UTF-8 bytes", () => {
  const text = fc.oneof(path, fc.string({ unit: "binary", maxLength: 3 }));
  fc.assert(
    fc.property(text, text, (a, b) => {
      expect(Math.sign(compareBytes(a, b))).toBe(Buffer.compare(Buffer.from(a), Buffer.from(b)));
    }),
    seeded(1000),
  );
});

it("resolves a path as the system would, or refuses it because it leaves the root", () => {
  const written = fc
    .array(fc.constantFrom("a", "b", "..", ".", ""), { maxLength: 6 })
    .map((n) => `./${n.join("/")}`);
  fc.assert(
    fc.property(fc.constantFrom("", "a", "a/b"), written, (dir, text) => {
      const resolved = resolvePath(dir, text);
      const real = join("/x/x/x/x/x/x/root", dir, text).replace(/\/$/, "");
      expect(resolved !== undefined).toBe(isWithin(real, "/x/x/x/x/x/x/root"));
      if (resolved !== undefined)
        expect([isPath(resolved), join("/x/x/x/x/x/x/root", resolved)]).toEqual([true, real]);
    }),
    seeded(1000),
  );
});

it("gives two trees one digest exactly when they hold the same", () => {
  const reversed = (tree: DirectoryNode): DirectoryNode => ({
    ...tree,
    entries: new Map([...tree.entries].reverse()),
  });
  fc.assert(
    fc.property(directory, path, node, (tree, at, added) => {
      const { digest } = encodeDirectory(tree);
      expect(encodeDirectory(reversed(tree)).digest).toBe(digest);
      const other = overlay([
        { path: "", node: tree },
        { path: at, node: added },
      ]);
      expect(encodeDirectory(other).digest === digest).toBe(
        JSON.stringify(plain(other)) === JSON.stringify(plain(tree)),
      );
      expect(plain(decodeTree(encodeTree(tree).bytes))).toEqual(plain(tree));
    }),
    seeded(300),
  );
});

it("lays later nodes over earlier ones, and changes none of them", () => {
  fc.assert(
    fc.property(fc.array(fc.record({ path, node }), { minLength: 1, maxLength: 5 }), (layers) => {
      const before = layers.map((layer) => plain(layer.node));
      const whole = overlay(layers);
      const last = layers.at(-1)!;
      for (const leaf of leavesOf(last.node, last.path)) expect(nodeAt(whole, leaf.path)).toBe(leaf.node);
      const stepwise = layers.reduce(
        (tree, layer) => overlay([{ path: "", node: tree }, layer]),
        overlay([]),
      );
      expect(plain(stepwise)).toEqual(plain(whole));
      expect(layers.map((layer) => plain(layer.node))).toEqual(before);
    }),
    seeded(300),
  );
});

it("turns whatever is on disk into exactly the wanted tree", async () => {
  const dir = temporaryFolder();
  const store = new BlobFolder(join(dir, "store"));
  await store.write(CONTENTS.map(blobOf));
  // Names that differ only in case are one file on some systems.
  const portable = node.filter((tree) => !JSON.stringify(plain(tree)).includes("B"));
  await fc.assert(
    fc.asyncProperty(portable, async (wanted) => {
      await syncNodes(store, [{ path: join(dir, "out"), node: wanted }], hashFile);
      expect(fingerprintOf((await readNode(join(dir, "out"), hashFile))!)).toBe(fingerprintOf(wanted));
    }),
    seeded(200),
  );
});

import { readFileSync } from "node:fs";
import fc from "fast-check";
import protobuf from "protobufjs";
import { describe, expect, it } from "vitest";
import { EMPTY_DIGEST } from "../../core/digest.ts";
import { UsageError } from "../../core/errors.ts";
import { compareBytes } from "../../core/paths.ts";
import { decodeAction, decodeCommand, encodeAction, encodeCommand } from "../../core/reapi/action.ts";
import { decodeTree, encodeDirectory, encodeTree } from "../../core/reapi/directory.ts";
import { decodeResult, encodeResult } from "../../core/reapi/result.ts";
import { distPath } from "../../files/install.ts";
import { toMessage } from "../../proto/messages.ts";
import { digest, directory, name, path, seeded } from "../support/arbitraries.ts";

const root = protobuf.Root.fromJSON(JSON.parse(readFileSync(distPath("protos.json"), "utf8")));

/** Canonical form leaves out fields that hold their default. */
function reference(type: string, message: object): string {
  const sparse = JSON.parse(
    JSON.stringify(message, function (_, value) {
      return !Array.isArray(this) && (value === "" || value === 0 || value === false) ? undefined : value;
    }),
  );
  const codec = root.lookupType(`build.bazel.remote.execution.v2.${type}`);
  return hex(codec.encode(codec.fromObject(sparse)).finish());
}

const hex = (bytes: Uint8Array) => Buffer.from(bytes).toString("hex");
const properties = fc.array(fc.tuple(name, fc.string())).map(Object.fromEntries);
const pairs = (record: Record<string, string>) =>
  Object.keys(record)
    .sort(compareBytes)
    .map((key) => ({ name: key, value: record[key] }));

describe("our encoding equals protobufjs's of the .proto files", () => {
  it("Directory", () => {
    fc.assert(
      fc.property(directory, (tree) => {
        const entries = [...tree.entries].sort((a, b) => compareBytes(a[0], b[0]));
        const expected = reference("Directory", {
          files: entries.flatMap(([name, n]) =>
            n.kind === "file" ? [{ name, digest: toMessage(n.digest), isExecutable: n.executable }] : [],
          ),
          directories: entries.flatMap(([name, n]) =>
            n.kind === "directory" ? [{ name, digest: toMessage(encodeDirectory(n).digest) }] : [],
          ),
          symlinks: entries.flatMap(([name, n]) =>
            n.kind === "symlink" ? [{ name, target: n.target }] : [],
          ),
        });
        expect(hex(encodeDirectory(tree).bytes)).toBe(expected);
      }),
      seeded(200),
    );
    expect(encodeDirectory({ kind: "directory", entries: new Map() }).digest).toBe(EMPTY_DIGEST);
  });

  it("Command", () => {
    const outputPaths = fc.uniqueArray(path).map((paths) => paths.sort(compareBytes));
    const commands = fc.record({
      arguments: fc.array(fc.string()),
      environment: properties,
      workingDirectory: path,
      outputPaths,
    });
    fc.assert(
      fc.property(commands, (command) => {
        const { bytes } = encodeCommand(command);
        expect(hex(bytes)).toBe(
          reference("Command", { ...command, environmentVariables: pairs(command.environment) }),
        );
        expect(decodeCommand(bytes)).toEqual(command);
      }),
      seeded(200),
    );
  });

  it("Action", () => {
    const timeoutMs = fc.integer({ min: 1, max: 604_800_000 });
    const platform = properties.filter((record) => Object.keys(record).length > 0);
    const actions = fc.record({
      command: digest,
      inputRoot: digest,
      timeoutMs,
      doNotCache: fc.boolean(),
      platform,
    });
    fc.assert(
      fc.property(actions, (action) => {
        const { bytes } = encodeAction(action);
        const expected = reference("Action", {
          commandDigest: toMessage(action.command),
          inputRootDigest: toMessage(action.inputRoot),
          timeout: { seconds: Math.floor(action.timeoutMs / 1000), nanos: (action.timeoutMs % 1000) * 1e6 },
          doNotCache: action.doNotCache,
          platform: { properties: pairs(action.platform) },
        });
        expect(hex(bytes)).toBe(expected);
        expect(decodeAction(bytes)).toEqual(action);
      }),
      seeded(200),
    );
  });

  it("ActionResult", () => {
    fc.assert(
      fc.property(
        path,
        digest,
        fc.boolean(),
        fc.integer({ min: 0, max: 255 }),
        (at, content, executable, exitCode) => {
          const outputs = [
            { kind: "file", path: at, digest: content, executable },
            { kind: "directory", path: `${at}.d`, tree: content },
            { kind: "symlink", path: `${at}.l`, target: at },
          ] as const;
          const bytes = encodeResult({ outputs, exitCode, stdout: content, worker: "w" });
          const expected = reference("ActionResult", {
            outputFiles: [{ path: at, digest: toMessage(content), isExecutable: executable }],
            outputDirectories: [{ path: `${at}.d`, treeDigest: toMessage(content) }],
            outputSymlinks: [{ path: `${at}.l`, target: at }],
            exitCode,
            stdoutDigest: toMessage(content),
            executionMetadata: { worker: "w" },
          });
          expect(hex(bytes)).toBe(expected);
          expect(decodeResult(bytes)).toMatchObject({ outputs, exitCode, stdout: content, worker: "w" });
        },
      ),
      seeded(100),
    );
  });
});

it("refuses damaged messages as bad input, and never crashes on them", () => {
  let refused = 0;
  fc.assert(
    fc.property(directory, fc.nat(), fc.nat(255), fc.boolean(), (tree, at, byte, cut) => {
      const bytes = Buffer.from(encodeTree(tree).bytes);
      bytes[at % bytes.length] = byte;
      for (const decode of [decodeTree, decodeAction, decodeCommand, decodeResult]) {
        try {
          decode(cut ? bytes.subarray(0, at % bytes.length) : bytes);
        } catch (error) {
          expect(error).toBeInstanceOf(UsageError);
          refused++;
        }
      }
    }),
    seeded(500),
  );
  expect(refused).toBeGreaterThan(0);
});

it.each(["..", ".", "a/b", ""])("refuses a tree with an entry named %j", (bad) => {
  const bytes = reference("Tree", { root: { symlinks: [{ name: bad, target: "x" }] } });
  expect(() => decodeTree(Buffer.from(bytes, "hex"))).toThrow(UsageError);
});

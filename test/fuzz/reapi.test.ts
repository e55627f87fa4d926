import { describe, expect, it } from "vitest";
import { digestOf, hashOf, isDigest } from "../../core/digest.ts";
import { decodeAction, decodeCommand } from "../../core/reapi/action.ts";
import { decodeTree, encodeTree, subdirectoryDigests } from "../../core/reapi/directory.ts";
import { decodeForeignAction, decodeForeignCommand } from "../../core/reapi/foreign.ts";
import { decodeListing } from "../../core/reapi/listing.ts";
import { platformRequirementsOf } from "../../core/reapi/requirements.ts";
import { referencesOf } from "../../core/reapi/references.ts";
import { decodeResult } from "../../core/reapi/result.ts";
import { MessageReader } from "../../core/reapi/wire.ts";
import { instanceOf, parseReadName, parseWriteName } from "../../services/cache/names.ts";
import type { Random } from "../support/maven/random.ts";
import { fuzz, TIMEOUT, watched } from "./harness.ts";
import { mutateBytes, ODD_TEXTS, repeatedly } from "./mutations.ts";

const HASH = hashOf(digestOf(Buffer.from("content")));

describe("resource names", TIMEOUT, () => {
  const PARTS = [
    ...["blobs", "uploads", "compressed-blobs", "zstd", "deflate", "actions", "sha256", "main", "7", "007"],
    ...[HASH, HASH.toUpperCase(), HASH.slice(1), "9".repeat(15), "9".repeat(16), "٧", "7\n", ...ODD_TEXTS],
  ];
  const mutate = (random: Random, name: string): string => {
    if (random.chance(0.4)) return mutateBytes(random, Buffer.from(name), PARTS.slice(0, 10)).toString();
    const change = (parts: string[]): string[] =>
      parts.toSpliced(
        random.below(parts.length + 1),
        random.below(2),
        ...random.several(2, () => random.pick(PARTS)),
      );
    return repeatedly(random, name.split("/"), change).join("/");
  };

  it.each([
    ["read", parseReadName, ""],
    ["write", parseWriteName, "uploads/0f8fad5b-d9cb-469f-a165-70867728950e/"],
  ])("to %s", (verb, parse, upload) =>
    fuzz({
      name: `resource name to ${verb}`,
      cases: 2500,
      make(random) {
        const [instance, kind] = [
          random.pick(["", "a/", "a/b/"]),
          random.pick(["blobs", "compressed-blobs/zstd"]),
        ];
        return mutate(random, `${instance}${upload}${kind}/${HASH}/7`);
      },
      read(name) {
        const { digest } = parse(name);
        expect(isDigest(digest) && name.includes(digest)).toBe(true);
      },
    }),
  );

  it("of instances", () =>
    fuzz({
      name: "instance name",
      cases: 2000,
      make: (random) => mutate(random, "team/linux"),
      read: (instanceName) => instanceOf({ instanceName }),
    }));
});

/** A message before it is encoded, so that a change deep inside leaves the lengths around it right. */
type Message = readonly Field[];
type Field = readonly [tag: number, value: bigint | string | Buffer | Message];

function varint(value: bigint | number): Buffer {
  const bytes = [];
  let rest = BigInt.asUintN(64, BigInt(value));
  for (; rest > 127n; rest >>= 7n) bytes.push(Number(rest & 127n) | 128);
  return Buffer.from([...bytes, Number(rest)]);
}

function encode(message: Message): Buffer {
  return Buffer.concat(
    message.flatMap(([tag, value]) => {
      if (typeof value === "bigint") return [varint(tag * 8), varint(value)];
      const body = typeof value === "string" || Buffer.isBuffer(value) ? Buffer.from(value) : encode(value);
      return [varint(tag * 8 + 2), varint(body.length), body];
    }),
  );
}

/** From the values of the fields by number. A field may be given in several parts. */
const message = (...parts: Record<number, Field[1]>[]): Message =>
  parts.flatMap((part) => Object.entries(part).map(([tag, value]): Field => [Number(tag), value]));

function mutateMessage(random: Random, fields: Message): Message {
  if (fields.length === 0) return message({ 1: "" });
  const at = random.below(fields.length);
  const [tag, value] = fields[at]!;
  if (Array.isArray(value) && random.chance(0.65))
    return fields.with(at, [tag, mutateMessage(random, value)]);
  return random.pick<() => Message>([
    () => fields.toSpliced(at, 1),
    () => [...fields, [tag, value]],
    () => fields.with(at, [random.pick([0, 1 + random.below(12), 1000, 2 ** 29 - 1]), value]),
    () => fields.with(at, [tag, random.pick([0n, 1n, -1n, 2n ** 31n, 2n ** 53n, 2n ** 63n, 10n ** 15n])]),
    () => fields.with(at, [tag, random.pick(ODD_TEXTS)]),
    () => fields.with(at, [tag, random.pick(fields)[1]]),
    () => fields.with(at, [tag, mutateBytes(random, encode(fields))]),
  ])();
}

describe("REAPI messages", TIMEOUT, () => {
  const digest = message({ 1: HASH, 2: 7n });
  const digestFor = (of: Message): Message =>
    message({ 1: hashOf(digestOf(encode(of))), 2: BigInt(encode(of).length) });
  const pair = (name: string, value: string): Message => message({ 1: name, 2: value });
  const time = message({ 1: 600n, 2: 5000n });
  const mode = message({ 3: message({ 1: 0o600n }) });
  const platform = message({ 1: pair("OSFamily", "Linux") }, { 1: pair("network", "off") });
  const action = message({ 1: digest, 2: digest, 6: time, 7: 1n, 10: platform });
  const command = message(
    { 1: "cc", 2: pair("PATH", "/bin"), 3: "a.o", 4: "gen", 5: platform },
    { 1: "a.c", 2: pair("LANG", "C"), 6: "src", 7: "../out/a.o", 9: 2n },
  );
  const inner = message({ 1: message({ 1: "a.c", 2: digest, 4: 1n, 6: mode }), 3: pair("link", "a.c") });
  const directory = [
    ...inner,
    ...message(...["x", "y"].map((name) => ({ 2: message({ 1: name, 2: digestFor(inner) }) }))),
  ];
  const result = message({
    2: message({ 1: "a.o", 2: digest, 4: 1n, 7: mode }),
    3: message({ 1: "gen", 3: digest, 5: digest }),
    4: 1n,
    6: digest,
    9: message({ 1: "worker", 2: time, 3: time, 4: time }),
    12: pair("link", "a.o"),
    1000: "default/1",
  });

  it.each<[string, Message, (bytes: Buffer) => unknown]>([
    ["Action", action, decodeAction],
    ["foreign Action", action, (bytes) => platformRequirementsOf(decodeForeignAction(bytes).platform)],
    ["Command", command, decodeCommand],
    ["foreign Command", command, decodeForeignCommand],
    ["Directory", directory, (bytes) => [subdirectoryDigests(bytes), decodeListing(digestOf(bytes), bytes)]],
    ["Tree", message({ 1: directory, 2: inner }), (bytes) => encodeTree(decodeTree(bytes))],
    ["ActionResult", result, decodeResult],
    ["foreign ActionResult", result, referencesOf],
  ])("%s", (name, seed, read) =>
    fuzz({
      name,
      cases: 800,
      make: (random) =>
        random.chance(0.4)
          ? mutateBytes(random, encode(seed), ["\x0b", "\x0c", "\n\0", "\x09", "\x0d"])
          : encode(repeatedly(random, seed, (fields) => mutateMessage(random, fields))),
      read,
    }),
  );

  it("take little memory for a high field number", () => {
    const bytes = Buffer.alloc(5 * 20_000, encode(message({ 1: message({ 1000: "" }) })));
    const before = process.memoryUsage().heapUsed;
    const readers = new MessageReader(bytes).messages(1);
    expect((process.memoryUsage().heapUsed - before) / readers.length).toBeLessThan(2000);
  });

  it("are refused with more fields than a tree has entries", () =>
    watched("many fields", () => {
      expect(() => decodeTree(Buffer.alloc(64 << 20, "\x12\0"))).toThrow(/more than \d+ fields/);
    }));
});

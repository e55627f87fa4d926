import * as fs from "node:fs";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { dirname, join } from "node:path";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { distPath } from "../../files/install.ts";
import { ASM, obtainAsm } from "../../scripts/asm.ts";
import { TRUSTED } from "../../workers/jvm/configs.ts";
import { jdk, Rig } from "./rig.ts";
import { readJar } from "./zip.ts";

const rig = new Rig();
const newFolder = (): string => fs.mkdtempSync(join(rig.dir, "folder-"));

describe("the build obtains ASM", () => {
  const PATH = `org/ow2/asm/asm/${ASM.version}/asm-${ASM.version}.jar`;
  let jar: Buffer;
  const server = createServer(({ url }, response) => {
    if (url === `/good/${PATH}`) response.end(jar);
    else if (url === `/other/${PATH}`) response.end("another file");
    else response.writeHead(404).end();
  });
  const mirror = (name: string): string =>
    `http://127.0.0.1:${(server.address() as AddressInfo).port}/${name}`;
  const localWith = (bytes: Buffer): string => {
    const local = newFolder();
    fs.mkdirSync(dirname(join(local, PATH)), { recursive: true });
    fs.writeFileSync(join(local, PATH), bytes);
    return local;
  };

  beforeAll(async () => {
    await new Promise<void>((resolve) => server.listen(0, "127.0.0.1", resolve));
    // The build that precedes the tests has left it on this machine.
    jar = await obtainAsm({ remote: mirror("empty") });
  });
  afterAll(() => void server.close());

  it("from Maven's local repository", async () => {
    const found = await obtainAsm({ local: localWith(jar), cache: newFolder(), remote: mirror("empty") });
    expect(found.equals(jar)).toBe(true);
  });

  it("from a mirror if the local copy is damaged, and then from its cache", async () => {
    const places = { local: localWith(jar.subarray(1)), cache: newFolder() };
    for (const name of ["good/", "empty"])
      expect((await obtainAsm({ ...places, remote: mirror(name) })).equals(jar)).toBe(true);
  });

  it.each([
    ["empty", /status 404\nSet BYGG_BUILD_MIRROR/],
    ["other", /does not have the SHA-256/],
  ])("or says how to get it, when the mirror is %s", async (name, message) => {
    const cache = newFolder();
    await expect(obtainAsm({ local: newFolder(), cache, remote: mirror(name) })).rejects.toThrow(message);
    expect(fs.readdirSync(cache)).toEqual([]);
  });

  it("and ships it in a package of its own, with its licence", () => {
    const jar = distPath("jvm", "asm.jar");
    expect([...readJar(jar).keys()]).toContain("bygg/internal/asm/ClassReader.class");
    expect(fs.readFileSync(jar, "latin1")).not.toContain("org/objectweb/asm");
    expect(fs.readFileSync(distPath("THIRD-PARTY-NOTICES.txt"), "utf8")).toContain(
      `${ASM.name} ${ASM.version}`,
    );
  });
});

describe("a class file that is newer than ASM", () => {
  const FUTURE_VERSION = 200;

  /** Returns the class and its ABI. */
  async function reduce(
    members: string,
    edit = (text: string) => text,
  ): Promise<[Buffer, Buffer | undefined]> {
    const { classes } = await rig.compile({ "A.java": `public class A { ${members} }` });
    const bytes = Buffer.from(edit(readJar(classes).get("A.class")!.toString("latin1")), "latin1");
    bytes.writeUInt16BE(FUTURE_VERSION, 6);
    const root = newFolder();
    const abi = join(root, "abi.jar");
    fs.writeFileSync(join(root, "A.class"), bytes);
    const job = { config: TRUSTED, className: "bygg.AbiJar", arguments: { libraries: [root], abi, root } };
    const call = { jdk, name: "abi", log: () => undefined, signal: new AbortController().signal };
    expect(await rig.pool.call(job, call)).toBe(0);
    return [bytes, readJar(abi).get("A.class")];
  }

  it("gets a stub of its own version", async () => {
    const [, stub] = await reduce("int m() { return 1; }");
    expect(stub?.readUInt16BE(6)).toBe(FUTURE_VERSION);
    expect((await reduce("int m() { return 2; }"))[1]).toEqual(stub);
    expect((await reduce("long m() { return 1; }"))[1]).not.toEqual(stub);
  });

  it.each([
    ["the class", "", "SourceFile"],
    ["a field", "static final int N = 1;", "ConstantValue"],
    ["a method", "void m() throws Exception {}", "Exceptions"],
  ])("is kept whole if %s has an unknown attribute", async (_, members, name) => {
    const [bytes, abi] = await reduce(members, (text) => text.replace(name, name.toUpperCase()));
    expect(abi).toEqual(bytes);
  });
});

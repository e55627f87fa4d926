import * as fs from "node:fs";
import { join } from "node:path";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { signalGroup } from "../../maven/compare/run.ts";
import { Hasher } from "../../files/hasher.ts";
import { macVersion } from "../../maven/system.ts";
import { appleToolchains, behindAppleStub } from "../../workers/host/apple.ts";
import { findJdk, newestMacJdk } from "../../workers/jvm/jdk.ts";
import { Sandbox, type SandboxOptions } from "../../workers/sandbox/sandbox.ts";
import { ScratchFolders } from "../../workers/scratch.ts";
import { Pipes } from "../../workers/step/pipes.ts";
import { type Files, Project, temporaryFolder } from "../support/cli.ts";
import { UNRECORDED } from "../../files/input-recorder.ts";

/* The branches for macOS, on folders laid out like its own. */

const TOOLS = "Library/Developer/CommandLineTools/usr/bin";
const XCODE = "Applications/Xcode-16.app/Contents/Developer";
const JDKS = "Library/Java/JavaVirtualMachines";

function jdk(home: string, version: string): Files {
  return {
    [`${home}/release`]: `JAVA_VERSION="${version}"`,
    [`${home}/bin/java`]: "",
    [`${home}/bin/javac`]: "",
  };
}

describe("Apple's stubs", () => {
  it("are known by the compiler that they start", () => {
    const mac = new Project({ [`${TOOLS}/clang`]: "15", [`${TOOLS}/gcc`]: "stub" });
    fs.symlinkSync("clang", mac.path(`${TOOLS}/cc`));
    const hasher = new Hasher();
    const look = () => [
      ...["cc", "gcc"].map((name) => behindAppleStub(mac.path(`usr/bin/${name}`), hasher, mac.dir)),
      appleToolchains(hasher, mac.dir)[0],
    ];
    const first = look();
    expect(new Set(first)).toEqual(new Set([expect.any(String)]));
    mac.write({ [`${TOOLS}/clang`]: "15.1" });
    const updated = look();
    expect(updated.filter((identity) => first.includes(identity))).toEqual([]);

    mac.write({ [`${XCODE}/Toolchains/XcodeDefault.xctoolchain/usr/bin/clang`]: "16" });
    fs.mkdirSync(mac.path("private/var/db"), { recursive: true });
    fs.symlinkSync(mac.path(XCODE), mac.path("private/var/db/xcode_select_link"));
    expect([undefined, ...updated]).not.toContain(look()[1]);
    for (const other of ["usr/bin/grep", "opt/homebrew/bin/clang"])
      expect(behindAppleStub(mac.path(other), hasher, mac.dir)).toBeUndefined();
  });

  it("stand for the newest JDK", () => {
    const mac = new Project({
      ...jdk(`${JDKS}/a.jdk/Contents/Home`, "21.0.2"),
      ...jdk(`${JDKS}/b.jdk/Contents/Home`, "17.0.9"),
      [`${JDKS}/.DS_Store`]: "",
    });
    const newest = newestMacJdk([mac.path("absent"), mac.dir]);
    expect(newest?.version).toBe("21.0.2");
    expect(behindAppleStub(mac.path("usr/bin/java"), new Hasher(), mac.dir)).toBe(newest?.identity);
  });
});

it.each(["Contents/Home", "libexec/openjdk.jdk/Contents/Home"])("finds a JDK in $JAVA_HOME/%s", (inner) => {
  const folder = new Project(jdk(inner, "21.0.2"));
  expect(findJdk({ JAVA_HOME: folder.dir })?.home).toBe(folder.path(inner));
});

it("gives Maven the version of macOS", () => {
  const mac = new Project({
    plist:
      "<key>ProductBuildVersion</key><string>23F79</string>\n<key>ProductVersion</key>\n\t<string>14.5</string>",
  });
  expect([macVersion(UNRECORDED, mac.path("plist")), macVersion(UNRECORDED, mac.path("absent"))]).toEqual([
    "14.5",
    undefined,
  ]);
});

it("takes EPERM from a process group for its end", () => {
  const kill = vi.spyOn(process, "kill").mockImplementation(() => {
    throw Object.assign(new Error("kill EPERM"), { code: "EPERM" });
  });
  onTestFinished(() => kill.mockRestore());
  expect(() => signalGroup(2 ** 30, "SIGTERM")).not.toThrow();
});

it("reads a pipe to its end without waiting for an event", async () => {
  let text = "";
  const pipe = new Pipes(temporaryFolder()).open((chunk) => (text += Buffer.from(chunk).toString()));
  fs.writeSync(pipe.fd, "first ");
  await vi.waitFor(() => expect(text).toBe("first "));
  fs.writeSync(pipe.fd, "last");
  fs.closeSync(pipe.fd);
  const finished = pipe.finish();
  expect(text).toBe("first last");
  await finished;
});

it("says that the sandbox needs Linux", async () => {
  const platform = vi.spyOn(process, "platform", "get").mockReturnValue("darwin");
  const dir = temporaryFolder();
  const opening = Sandbox.open(dir, new ScratchFolders(join(dir, "scratch")), {
    environment: {},
  } as SandboxOptions);
  platform.mockRestore();
  await expect(opening).rejects.toThrow(/needs Linux.*--sandbox off/);
});

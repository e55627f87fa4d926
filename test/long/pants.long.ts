import { execFile } from "node:child_process";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect, it } from "vitest";
import { Project } from "../support/cli.ts";
import { DistributedFarm } from "../support/farm.ts";
import { cached, condaEnvironment } from "../support/servers/install.ts";

/** The last release that is on PyPI, and the Python that it needs. */
const [PANTS, PYTHON] = ["2.17.0", "3.9"];

/** This release leaves a placeholder in the PATH of a remote command, so the commands set their own. */
const BUILD = `files(name="words", sources=["words.txt"])
shell_command(name="upper", command="PATH=/usr/bin:/bin; tr a-z A-Z < words.txt > upper.txt; uname -n >> upper.txt; date +%s%N >> upper.txt",
  tools=["tr", "uname", "date"], execution_dependencies=[":words"], output_files=["upper.txt"], environment="farm")
shell_command(name="twice", command="PATH=/usr/bin:/bin; cat upper.txt upper.txt > twice.txt",
  tools=["cat"], execution_dependencies=[":upper"], output_files=["twice.txt"], environment="farm")
remote_environment(name="remote")
`;

it("Pants runs its commands on the farm, and a second checkout gets them from its cache", async () => {
  const python = join(await condaEnvironment(`python-${PYTHON}`, `python=${PYTHON}`), "bin/python");
  const libraries = await cached(`pants-${PANTS}`, async (draft) => {
    await promisify(execFile)(python, [
      "-m",
      "pip",
      "install",
      "--target",
      draft,
      `pantsbuild.pants==${PANTS}`,
    ]);
  });
  const farm = await DistributedFarm.create();
  const [{ url }] = await Promise.all([farm.scheduler(), farm.worker("w")]);
  const settings = `[GLOBAL]
pants_version = "${PANTS}"
backend_packages = ["pants.backend.shell"]
pantsd = false
watch_filesystem = false
remote_store_address = "${url}"
remote_execution_address = "${url}"
remote_cache_read = true
remote_cache_write = true
remote_execution = true
[anonymous-telemetry]
enabled = false
[environments-preview.names]
farm = "//:remote"
`;
  async function build(): Promise<string> {
    const p = new Project({ "pants.toml": settings, BUILD, "words.txt": "word\n" });
    const env = { HOME: p.user.home, PYTHONPATH: libraries, NO_SCIE_WARNING: "1", LANG: "C.UTF-8" };
    const { code, output } = await p.user.spawn(
      [python, "-m", "pants", "export-codegen", "//:twice"],
      p.dir,
      env,
    ).done;
    expect(code, output).toBe(0);
    return p.read("dist/codegen/twice.txt");
  }
  const first = await build();
  // "bygg" is the name of the host in a worker's sandbox, and the number is the time at which the command ran.
  expect(first).toMatch(/^(WORD\nbygg\n\d+\n)\1$/);
  expect(await build()).toBe(first);
});

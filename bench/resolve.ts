// Prints the figures in docs/dependencies.md. Run: npm run bench:resolve
import { spawn } from "node:child_process";
import { createHash } from "node:crypto";
import { once } from "node:events";
import * as fs from "node:fs";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { CENTRAL_COPY, LIST, mavenHome, TREE } from "../test/support/maven/real.ts";
import { dependencies, pom, xml } from "../test/support/maven/xml.ts";

const SUBJECTS = [
  "org.springframework.boot:spring-boot-starter-web:3.3.4",
  "org.apache.hadoop:hadoop-client:3.4.0",
];
const RUNS = Number(process.env.RUNS ?? 5);
const BYGG = join(import.meta.dirname, "../dist/bygg.cjs");

const scratch = fs.mkdtempSync(join(tmpdir(), "bygg-bench-"));
const mvn = join(await mavenHome(), "bin/mvn");
const fresh = () => fs.mkdtempSync(join(scratch, "empty-"));

async function timed(argv: string[], cwd: string, env: NodeJS.ProcessEnv = {}): Promise<number> {
  const start = performance.now();
  const child = spawn(argv[0]!, argv.slice(1), {
    cwd,
    env: { ...process.env, ...env },
    stdio: ["ignore", "ignore", "inherit"],
  });
  const [code] = await once(child, "exit");
  if (code !== 0) throw new Error(`${argv.join(" ")} exited with ${code}`);
  return performance.now() - start;
}

function projectOf(...wanted: string[]): string {
  const dir = fresh();
  fs.writeFileSync(join(dir, "pom.xml"), pom("bench:app:1", dependencies(...wanted)));
  return dir;
}

/** Stands in for Central on loopback, with its checksum header and a chosen delay. */
let delayMs = 0;
const served = new Map<string, { body: Buffer; sha1: string }>();
const server = createServer(({ url = "" }, response) => {
  const file = join(CENTRAL_COPY, decodeURIComponent(url));
  if (!served.has(file) && fs.existsSync(file)) {
    const body = fs.readFileSync(file);
    served.set(file, { body, sha1: createHash("sha1").update(body).digest("hex") });
  }
  const found = served.get(file);
  const answer = () =>
    found
      ? response.writeHead(200, { "x-checksum-sha1": found.sha1 }).end(found.body)
      : response.writeHead(404).end();
  if (delayMs > 0) setTimeout(answer, delayMs);
  else answer();
});
await once(server.listen(0, "127.0.0.1"), "listening");
const settings = join(scratch, "settings.xml");
const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
fs.writeFileSync(settings, xml({ settings: { mirrors: { mirror: { id: "central", mirrorOf: "*", url } } } }));

try {
  for (const subject of SUBJECTS)
    await timed([mvn, "-B", "-q", `-Dmaven.repo.local=${CENTRAL_COPY}`, LIST], projectOf(subject));
  // Maven starts even its empty runs with its plugin at hand, so only resolving is compared.
  const plugins = fresh();
  await timed([mvn, "-B", "-q", "-s", settings, `-Dmaven.repo.local=${plugins}`, TREE], projectOf());

  console.log("| Artifact | Caches | Maven | bygg | Ratio |\n|---|---|---|---|---|");
  for (const subject of SUBJECTS) {
    const dir = projectOf(subject);
    const maven = (cache: string, goal: string) =>
      timed(
        [
          mvn,
          "-B",
          "-q",
          "-s",
          settings,
          `-Dmaven.repo.local=${cache}`,
          `-Dmaven.repo.local.tail=${plugins}`,
          goal,
        ],
        dir,
      );
    const bygg = (cache: string, ...command: string[]) =>
      timed(
        [process.execPath, BYGG, ...command, "-q", "-s", settings, `-Dmaven.repo.local=${cache}/none`],
        dir,
        { BYGG_HOME: cache },
      );
    const warm = [fresh(), fresh()] as const;
    await Promise.all([maven(warm[0], TREE), bygg(warm[1], "deps")]);

    const cases = [
      ["warm", 0, () => warm, TREE, "deps"],
      ["empty", 0, () => [fresh(), fresh()], TREE, "deps"],
      ["empty, 20 ms a request", 20, () => [fresh(), fresh()], TREE, "deps"],
      ["empty, with the jars", 0, () => [fresh(), fresh()], LIST, "lock", "--dependencies-only"],
    ] as const;
    for (const [name, delay, caches, goal, ...command] of cases) {
      delayMs = delay;
      const times: [number[], number[]] = [[], []];
      for (let run = 0; run < RUNS; run++) {
        const [theirs, ours] = caches();
        times[0].push(await maven(theirs!, goal));
        times[1].push(await bygg(ours!, ...command));
      }
      const [theirs, ours] = times.map((list) => list.sort((a, b) => a - b)[list.length >> 1]! / 1000) as [
        number,
        number,
      ];
      console.log(
        `| ${subject.split(":")[1]} | ${name} | ${theirs.toFixed(2)} s | ${ours.toFixed(2)} s | ${(theirs / ours).toFixed(1)} |`,
      );
    }
  }
} finally {
  server.close();
  fs.rmSync(scratch, { recursive: true, force: true });
}

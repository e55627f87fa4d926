import { createHash } from "node:crypto";
import type { Backend } from "../../core/backend.ts";
import { blobOf } from "../../core/digest.ts";
import { encodeFindings, type Finding, type HistoryEntry } from "../../services/history/entry.ts";
import { HistoryIndex } from "../../services/history/history-index.ts";

const DAY_MS = 24 * 3600_000;

/** A made-up build for the index. `n` decides all that is not given. */
export function entryOf(n: number, fields: object = {}, findings: Finding[] = []): HistoryEntry {
  const hash = createHash("sha1").update(String(n)).digest("hex");
  const [chance, started] = [parseInt(hash.slice(0, 4), 16) / 65536, Date.now() - n * 1000];
  const ran = 1 + Math.floor(30 * chance);
  const summary = {
    id: hash.replace(/^(.{8})(.{4})(.{4})(.{4})(.{12}).*/, "$1-$2-$3-$4-$5"),
    ...{ project: "shop", graph: blobOf(hash).digest, user: `token-${n % 7}`, host: `runner-${n % 13}` },
    origin: {
      commit: hash,
      branch: n % 3 ? "main" : `topic/${n % 40}`,
      ciUrl: `https://ci.example/runs/${n}`,
    },
    ...{ status: n % 11 === 3 ? "failed" : "ok", started, planned: 80, savedMs: 4000 * (80 - ran) },
    counts: { ran, cached: 80 - ran, failed: 0, skipped: 0 },
    tests: { run: 900, failed: 0, skipped: 0 },
    ...fields,
  } as HistoryEntry["summary"];
  const ended = summary.started + Math.round(4000 + 90_000 * chance ** 3);
  return {
    summary: { ended, ...summary },
    bytes: 20_000,
    isAnalysed: true,
    findings: encodeFindings(findings),
  };
}

/** Fills a history with builds over the last 29 days. Nine in ten are of the project `shop`, and each has 22 findings. */
export async function seedHistory({ history }: Pick<Backend, "history">, count: number): Promise<void> {
  const entries = Array.from({ length: count }, (_, n) => {
    const findings = Array.from({ length: 10 }, (_, i): Finding[] => {
      const [k, ms] = [(n * 7 + i * 13) % 120, 200 + ((n * 31 + i * 977) % 9000)];
      const step = `module-${k % 40}:${["compile", "test", "jar"][k % 3]}`;
      const test = `org.example.shop.orders.Order${k}Test.keepsItsTotal`;
      return [
        ["step", step, step, ms + 90 * k],
        ["test", test, `module-${k % 40}:test`, ms / 4 + 10 * k],
      ];
    }).flat();
    findings.push([
      "file",
      n % 5 ? `core/src/main/java/shop/Model${n % 50}.java` : "pom.xml",
      "core:compile",
      9000,
    ]);
    findings.push(
      n % 50
        ? ["widened", "it started git, and there is no strace to observe that", "app:buildnumber", 800]
        : ["flaky", `org.example.shop.CartTest.expires${n % 3}`, "cart:test", 0],
    );
    const started = Date.now() - 200_000 - (n * 29 * DAY_MS) / count;
    return entryOf(
      n,
      { started: Math.round(started), project: n % 10 === 9 ? `library-${n % 30}` : "shop" },
      findings,
    );
  });
  await new HistoryIndex(history).add(entries);
}

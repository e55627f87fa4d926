import { checkJdk } from "../../client/jdk-check.ts";
import type { Finding } from "../../core/finding.ts";
import { setPatience } from "../../core/patience.ts";
import { checkFarm } from "../doctor/farm.ts";
import { checkHome, checkSandbox, checkTracer } from "../doctor/machine.ts";
import { EXIT } from "../exit.ts";
import type { DoctorOptions } from "../options.ts";
import { stdout } from "../terminal/output.ts";
import { printable } from "../terminal/text.ts";

export async function doctor(options: DoctorOptions): Promise<number> {
  // The doctor must report an outage, and not wait for it to end.
  setPatience(0);
  const [sandbox, tracer, farm, storage] = await Promise.all([
    checkSandbox(),
    checkTracer(),
    checkFarm(options.farm),
    checkStorage(options),
  ]);
  const there = [...farm, ...storage];
  const checks = [checkHome(), checkJdk(), sandbox, tracer, ...there];
  const hasFailed = ({ status }: Finding): boolean => status === "failed";
  const ok = !checks.some(hasFailed);
  stdout.write(options.json ? `${JSON.stringify({ ok, checks })}\n` : checks.map(describe).join(""));
  return ok ? EXIT.ok : there.some(hasFailed) ? EXIT.farm : EXIT.failed;
}

async function checkStorage({ redis, s3 }: DoctorOptions): Promise<Finding[]> {
  if (redis === undefined && s3 === undefined) return [];
  const { diagnoseStorage } = await import("../../backends/distributed/diagnose.ts");
  return diagnoseStorage({ redisUrl: redis, s3Url: s3, env: process.env });
}

function describe({ name, status, message, fix }: Finding): string {
  const { green, yellow, red } = stdout.colors;
  const paint = { ok: green, warning: yellow, failed: red }[status];
  const lines = [message, ...(fix === undefined ? [] : [`fix: ${fix}`])].map((line) => printable(line));
  return `${paint(status.padEnd(8))}${name.padEnd(14)}${lines.join(`\n${" ".repeat(22)}`)}\n`;
}

import { Channel } from "../../backends/remote/channel.ts";
import { addressOf } from "../../client/farm-choice.ts";
import type { PoolReport } from "../../core/backend.ts";
import { DeniedError } from "../../core/errors.ts";
import { type Finding, findingOf } from "../../core/finding.ts";
import { PROPERTY, whoReports } from "../../core/platform.ts";
import { buildInfo } from "../../files/install.ts";
import { HEALTH } from "../../services/server/health.ts";

/** Whether it answers, takes the user's token, and has workers for them. */
export async function checkFarm(url: string | undefined): Promise<Finding[]> {
  const name = "farm";
  if (url === undefined)
    return [{ name, status: "ok", message: "none is named, so builds run on this machine's embedded farm" }];
  const channel = new Channel(addressOf(url));
  try {
    if ((await channel.call("CheckHealth", { service: "" })).status !== HEALTH.serving) {
      const fix = "its operator can run bygg doctor with its --redis and --s3";
      return [{ name, status: "failed", message: `${url} cannot reach its storage`, fix }];
    }
    const { executionCapabilities, cacheCapabilities } = await channel.call("GetCapabilities", {});
    const mayBuild = executionCapabilities.execEnabled;
    const mayWrite = cacheCapabilities.actionCacheUpdateCapabilities.updateEnabled;
    const cache = mayWrite ? "read and write its cache" : "read its cache";
    const message = `${url} lets you ${mayBuild ? `build on it, and ${cache}` : `only ${cache}`}`;
    const fix =
      "build with --exec local; to run steps there, it needs workers and you need a token with the role execute";
    if (!mayBuild) return [{ name, status: "warning", message, fix }];
    const { json } = await channel.call("Survey", { json: JSON.stringify({ probes: [] }) });
    return [{ name, status: "ok", message }, ...findingsOf(JSON.parse(json) as PoolReport[])];
  } catch (error) {
    const usual = error instanceof DeniedError ? "ask its operator for a token" : "check --farm or BYGG_FARM";
    return [findingOf(name, error, usual)];
  } finally {
    channel.close();
  }
}

function findingsOf(reports: readonly PoolReport[]): Finding[] {
  const name = "pool";
  const start =
    "unless an autoscaler will, start one with bygg worker and the scheduler's own --redis and --s3";
  if (reports.length === 0) return [{ name, status: "warning", message: "no worker has joined", fix: start }];
  return reports.map((report): Finding => {
    const { pool, worker, properties } = report;
    const jdk = properties[PROPERTY.jdkVersion];
    const message = `${pool}: ${properties[PROPERTY.os]} on ${properties[PROPERTY.isa]}, ${jdk ? `JDK ${jdk}` : "no JDK"}`;
    if (worker === undefined)
      return { name, status: "warning", message: `${message}, with no worker now`, fix: start };
    const [usual] = reports.filter((other) => other.pool === pool).sort((a, b) => slotsOf(b) - slotsOf(a));
    if (usual && usual !== report) {
      const odd = `${whoReports(report, reports)} differs from the pool's other workers in ${differenceOf(report, usual)}`;
      const fix =
        "unless an upgrade is under way, make the workers alike or give these a --pool of their own, as steps go only to the workers that fit them";
      return { name, status: "warning", message: odd, fix };
    }
    if (jdk === undefined || properties[PROPERTY.jvmTools] === buildInfo().jvmTools)
      return { name, status: "ok", message };
    const fix = "use one release of bygg here and on the workers";
    return { name, status: "warning", message: `${message}, with another release's Java tools`, fix };
  });
}

function slotsOf({ group }: PoolReport): number {
  return group?.slots ?? 0;
}

function differenceOf({ properties: own }: PoolReport, { properties: usual }: PoolReport): string {
  const names = new Set([PROPERTY.jdkVersion, ...Object.keys(own), ...Object.keys(usual)]);
  const name = [...names].find((one) => own[one] !== usual[one]);
  if (name === undefined) return "the installed programs";
  const label = name === PROPERTY.jdkVersion ? "the JDK" : name;
  return `${label}: ${own[name] ?? "none"}, where they have ${usual[name] ?? "none"}`;
}

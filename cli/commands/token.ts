import { homeFolder } from "../../client/environment.ts";
import { addressOf } from "../../client/farm-choice.ts";
import { MAIN_TENANT, type Role, type TokenAdmin } from "../../core/access.ts";
import { UsageError } from "../../core/errors.ts";
import { check, describeProblem } from "../../core/schema.ts";
import { tokenAdmin, tokenOrder } from "../../services/access/tokens.ts";
import type { TokenOptions } from "../options.ts";
import { isDistributed, openBackend, openLog } from "../server.ts";
import { printJson, printResult, stderr, stdout } from "../terminal/output.ts";

const DAY_MS = 24 * 3600_000;

export async function createToken(
  name: string,
  options: TokenOptions & { role: Role[]; expires?: number },
): Promise<void> {
  const { tenant, role: roles, expires, json } = options;
  const order = check(tokenOrder, { name, tenant, roles, days: expires && expires / DAY_MS });
  if (!("value" in order)) throw new UsageError(`the token: ${describeProblem(order.problem)}`);
  const token = await withAdmin(options, (admin) => admin.create(order.value));
  printResult(json, { name, token }, token);
  stderr.write(
    `This token is for ${farmOf(options)}, which stores only its hash. Its holder sets BYGG_TOKEN to it.\n`,
  );
}

export async function listTokens(options: TokenOptions): Promise<void> {
  const all = await withAdmin(options, (admin) => admin.list());
  const tokens = all.filter(({ tenant }) => tenant === (options.tenant ?? tenant));
  if (options.json) return printJson(tokens);
  if (tokens.length === 0)
    return stdout.write(`${farmOf(options)} has no tokens; make one with bygg token create\n`);
  const rows = [["NAME", "TENANT", "ROLES", "CREATED", "EXPIRES"]];
  for (const { name, tenant, roles, created, expires } of tokens)
    rows.push([name, tenant || "-", roles.join(","), created, expires ?? "never"]);
  const widths = rows[0]?.map((_, column) => Math.max(...rows.map((row) => row[column]?.length ?? 0))) ?? [];
  for (const row of rows) {
    const cells = row.map((cell, column) => cell.padEnd(widths[column] ?? 0));
    stdout.write(`${cells.join("  ").trimEnd()}\n`);
  }
}

export async function revokeToken(name: string, options: TokenOptions): Promise<void> {
  await withAdmin(options, (admin) => admin.revoke({ name, tenant: options.tenant })).catch(
    (error: unknown) => {
      throw error instanceof UsageError ? new UsageError(`on ${farmOf(options)}, ${error.message}`) : error;
    },
  );
  printResult(options.json, { name, revoked: true }, `the token ${name} is revoked`);
}

function farmOf(options: TokenOptions): string {
  if (isDistributed(options)) return "the farm on this Redis and S3";
  return options.farm === undefined
    ? `the farm that bygg serve runs in ${homeFolder()}`
    : `the farm at ${options.farm}`;
}

/** Whoever can reach a farm's storage is its admin anyway, and that is how the first token is made. */
async function withAdmin<T>(options: TokenOptions, work: (admin: TokenAdmin) => Promise<T>): Promise<T> {
  if (options.farm !== undefined && !isDistributed(options)) {
    const { remoteTokens } = await import("../../backends/remote/tokens.ts");
    return work(remoteTokens(addressOf(options.farm)));
  }
  const backend = await openBackend(options, openLog("error"));
  return work(tokenAdmin(backend.tokens, { tenant: MAIN_TENANT })).finally(() => backend.close());
}

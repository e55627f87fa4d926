import { UsageError } from "../../core/errors.ts";
import { policyOf, prunesAnything, type PruningFlags } from "../../maven/server/pruning/policy.ts";
import { pruneAll } from "../../maven/server/pruning/prune.ts";
import type { StorageOptions } from "../options.ts";
import { openBackend, openLog } from "../server.ts";
import { printJson, stdout } from "../terminal/output.ts";
import { counted, printable } from "../terminal/text.ts";

export async function prune(
  options: StorageOptions & PruningFlags & { readonly dryRun?: boolean; readonly json?: boolean },
): Promise<void> {
  const { dryRun = false, json } = options;
  const policy = policyOf(options);
  if (!prunesAnything(policy))
    throw new UsageError(
      "say what may go, with --maven-keep-snapshots, --maven-snapshot-age or --maven-branch-age",
    );
  const backend = await openBackend(options, openLog("error"));
  const tenants = await pruneAll(backend, policy, dryRun).finally(() => backend.close());
  if (json) return printJson({ dryRun, tenants });
  const lines = tenants.flatMap(({ tenant, removed }) =>
    removed.map((one) => (tenant ? `${one} (tenant ${tenant})` : one)),
  );
  const freed = tenants.reduce((bytes, { freedBytes }) => bytes + freedBytes, 0);
  const total = `${dryRun ? "would prune" : "pruned"} ${counted(lines.length, "snapshot")}`;
  stdout.write(
    `${printable([...lines, freed > 0 ? `${total}, and freed ${counted(freed, "byte")}` : total].join("\n"))}\n`,
  );
}

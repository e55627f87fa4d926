import * as z from "zod/mini";
import {
  hashOfToken,
  MAIN_TENANT,
  newToken,
  ROLES,
  TENANT_NAME,
  TOKEN_NAME,
  type TokenAdmin,
  type TokenName,
  type TokenRecord,
  type User,
} from "../../core/access.ts";
import type { TokenStore } from "../../core/backend.ts";
import { DeniedError, UsageError } from "../../core/errors.ts";
import { check } from "../../core/schema.ts";

const MOST_TOKENS = 10_000;
const DAY_MS = 24 * 3600_000;

const name = z
  .string()
  .check(z.regex(TOKEN_NAME, "must be up to 64 letters, digits, dots, dashes, underscores and @"));
const tenant = z.union(
  [z.literal(MAIN_TENANT), z.string().check(z.regex(TENANT_NAME))],
  "must be up to 40 lower-case letters, digits and dashes",
);
const roles = z.array(z.enum(ROLES)).check(z.minLength(1));

export const tokenName = z.object({ name, tenant: z.optional(tenant) });
export const tokenOrder = z.extend(tokenName, {
  roles,
  days: z.optional(z.number().check(z.gt(0), z.lte(36_500))),
});
const tokenRecord = z.object({ name, tenant, roles, created: z.string(), expires: z.optional(z.string()) });

/** The tokens by hash. A record that cannot be read lets nobody in. */
export async function readTokens(store: TokenStore): Promise<Map<string, TokenRecord>> {
  const records = new Map<string, TokenRecord>();
  for (const [hash, text] of await store.list()) {
    try {
      const checked = check(tokenRecord, JSON.parse(text));
      if ("value" in checked) records.set(hash, checked.value);
    } catch {
      continue;
    }
  }
  return records;
}

/** An admin of the main tenant looks after all tenants, and any other after their own. */
export function tokenAdmin(store: TokenStore, admin: Pick<User, "tenant">): TokenAdmin {
  const isTheirs = (tenant: string): boolean => admin.tenant === MAIN_TENANT || admin.tenant === tenant;

  async function find(which: TokenName): Promise<{ tenant: string; hashes: string[]; all: number }> {
    const { name, tenant = admin.tenant } = which;
    if (!isTheirs(tenant))
      throw new DeniedError("forbidden", `this token is an admin only of the tenant ${admin.tenant}`);
    const records = await readTokens(store);
    const named = [...records].filter(([, record]) => record.name === name && record.tenant === tenant);
    return { tenant, hashes: named.map(([hash]) => hash), all: records.size };
  }

  return {
    async create({ roles, days, ...which }) {
      const { tenant, hashes, all } = await find(which);
      if (hashes.length > 0)
        throw new UsageError(`there is a token named ${which.name}; revoke it, or choose another name`);
      if (all >= MOST_TOKENS)
        throw new UsageError(`a farm may have at most ${MOST_TOKENS} tokens; revoke some`);
      const [token, now] = [newToken(), Date.now()];
      const expires = days === undefined ? undefined : new Date(now + days * DAY_MS).toISOString();
      const created = new Date(now).toISOString();
      const record: TokenRecord = { name: which.name, tenant, roles, created, expires };
      await store.put(hashOfToken(token), JSON.stringify(record));
      return token;
    },

    async list() {
      const records = [...(await readTokens(store)).values()].filter(({ tenant }) => isTheirs(tenant));
      return records.sort((a, b) => (a.created < b.created ? -1 : 1));
    },

    async revoke(which) {
      const { tenant, hashes } = await find(which);
      if (hashes.length === 0)
        throw new UsageError(
          `${tenant ? `the tenant ${tenant}` : "the main tenant"} has no token named ${which.name}; see bygg token list, and name another tenant with --tenant`,
        );
      for (const hash of hashes) await store.remove(hash);
    },
  };
}

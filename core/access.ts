import { randomBytes } from "node:crypto";
import { sha256 } from "./digest.ts";
import { getOrMake } from "./maps.ts";

/** What a token may allow its user to do on a farm. Users belong to tenants, which share no data. */
export const ROLES = ["read", "execute", "write-cache", "publish", "admin"] as const;
export type Role = (typeof ROLES)[number];

/** What a route requires of its caller. `upload` is for blobs, which have no effect until a result names them. */
export type Permission = Role | "upload" | "none";

/** The tenant of a farm without tokens, and of tokens that name none. */
export const MAIN_TENANT = "";
export const TENANT_NAME = /^[a-z0-9][a-z0-9-]{0,39}$/;
export const TOKEN_NAME = /^[A-Za-z0-9][\w.@-]{0,63}$/;

export interface User {
  /** The name of the user's token. It is empty on a farm without tokens. */
  readonly name: string;
  readonly tenant: string;
  readonly roles: readonly Role[];
}

export const ANYONE: User = { name: "", tenant: MAIN_TENANT, roles: ["execute", "write-cache", "publish"] };

/** What a farm stores about a token, under the token's hash. Times are in ISO 8601. */
export interface TokenRecord extends User {
  readonly created: string;
  readonly expires?: string;
}

/** Identifies a token. If `tenant` is absent, the caller's own tenant is meant. */
export interface TokenName {
  readonly name: string;
  readonly tenant?: string;
}

export interface TokenAdmin {
  /** Resolves with the new token. Only its hash is stored, so it cannot be shown again. */
  create(order: TokenName & { readonly roles: readonly Role[]; readonly days?: number }): Promise<string>;
  list(): Promise<TokenRecord[]>;
  revoke(which: TokenName): Promise<void>;
}

/** Every role includes `read`, and `admin` includes all. */
export function may({ roles }: User, permission: Permission): boolean {
  if (permission === "none" || roles.includes("admin")) return true;
  if (permission === "read") return roles.length > 0;
  return permission === "upload" ? roles.some((role) => role !== "read") : roles.includes(permission);
}

/** Returns an id for a user that is unique across tenants. */
export function userIdOf({ tenant, name }: Pick<User, "tenant" | "name">): string {
  return `${tenant}/${name}`;
}

/** The prefix lets secret scanners recognise a leaked token. */
export function newToken(): string {
  return `bygg_${randomBytes(32).toString("hex")}`;
}

/** A token is 256 random bits, so it needs neither a salt nor a slow hash. */
export function hashOfToken(token: string): string {
  return sha256(token);
}

/** Returns the prefix under which a tenant's data is stored. That of the main tenant is empty. */
export function tenantPrefixOf(tenant: string): string {
  if (tenant === MAIN_TENANT) return "";
  if (!TENANT_NAME.test(tenant)) throw new RangeError(`${JSON.stringify(tenant)} cannot name a tenant`);
  return `tenants/${tenant}/`;
}

/** Returns a function that makes one value for each tenant on first use, and then remembers it. */
export function perTenant<T>(make: (tenant: string) => T): ((tenant?: string) => T) & { all(): T[] } {
  const made = new Map<string, T>();
  const get = (tenant = MAIN_TENANT): T => getOrMake(made, tenant, () => make(tenant));
  return Object.assign(get, { all: () => [...made.values()] });
}

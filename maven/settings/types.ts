import type { Profile, Properties } from "../model/types.ts";

export interface Mirror {
  readonly id: string;
  readonly url: string;
  readonly mirrorOf: string;
  readonly blocked: boolean;
}

export interface Login {
  readonly username?: string;
  /** Decrypts only when asked, so that a password which is never needed is no obstacle. */
  password(): string;
}

export interface Server extends Login {
  readonly id: string;
  readonly headers: Properties;
  /** The first `${env.NAME}` in it that has no value. */
  readonly unset?: string;
}

export interface Proxy extends Login {
  readonly protocol: string;
  readonly host: string;
  readonly port: number;
  readonly nonProxyHosts: string;
}

export interface MavenSettings {
  readonly localRepository: string;
  readonly offline: boolean;
  readonly mirrors: readonly Mirror[];
  readonly servers: readonly Server[];
  /** The active proxies. */
  readonly proxies: readonly Proxy[];
  readonly profiles: readonly Profile[];
  readonly activeProfiles: readonly string[];
  /** The paths at which the settings were looked for. */
  readonly files: { readonly user: string; readonly global?: string };
  /** The names of the properties that the settings use. */
  readonly variables: readonly string[];
}

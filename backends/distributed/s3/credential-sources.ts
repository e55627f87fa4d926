import { existsSync } from "node:fs";
import { join } from "node:path";
import { messageOf, OutageError, UsageError } from "../../../core/errors.ts";
import { within } from "../../../core/timers.ts";
import type { S3Address } from "../addresses.ts";

/*
 * The AWS chain, in its usual order, from the SDK's parts. The SDK's own chain always ends at instance metadata,
 * and falls through to it when a source that was set up fails. Here the first source that is set up is the only one.
 */

const FETCH_MS = 7000;

interface AccessKeys {
  readonly accessKeyId: string;
  readonly secretAccessKey: string;
  readonly sessionToken?: string;
  readonly expiration?: Date;
}

export interface Credentials extends AccessKeys {
  /** Where the credentials came from, for messages. */
  readonly source: string;
  /** The profile's region. */
  readonly region?: string;
}

/** Makes a new provider at each call, since one that is kept answers from a cache of its own. */
export type CredentialSource = () => Promise<Credentials>;

type AwsProfile = Readonly<Record<string, string | undefined>>;

interface AwsProfiles {
  readonly files: { readonly filepath: string; readonly configFilepath: string; readonly ignoreCache: true };
  readonly all: Readonly<Record<string, AwsProfile | undefined>>;
}

const GIVES_CREDENTIALS =
  /^(aws_access_key_id|role_arn|credential_process|sso_session|sso_start_url|login_session)$/;

/** Undefined if none is set up, which is found out without a request. */
export async function findSource(
  address: S3Address,
  env: NodeJS.ProcessEnv,
): Promise<CredentialSource | undefined> {
  const profiles = await readProfiles(env);
  const name = env.AWS_PROFILE || "default";
  const profile = profiles?.all[name];
  if (env.AWS_PROFILE && !profile)
    throw new UsageError(`there is no AWS profile ${name}; add it to ~/.aws/config, or unset AWS_PROFILE`);
  const region = env.AWS_REGION || env.AWS_DEFAULT_REGION || profile?.region || address.region || "us-east-1";
  const sts = {
    parentClientConfig: { region },
    // In its "auto" mode, or without a region, a client asks instance metadata where it is.
    clientConfig: {
      defaultsMode: "standard",
      requestHandler: { requestTimeout: FETCH_MS, throwOnRequestTimeout: true },
    },
  } as const;
  const source =
    (what: string, remedy: string, fetch: () => Promise<AccessKeys>): CredentialSource =>
    async () => {
      // The SDK would print a notice about its own later releases into the log, whose lines are JSON.
      process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= "true";
      try {
        const keys = await within(FETCH_MS, fetch(), `no answer for ${FETCH_MS / 1000} s`);
        return { ...keys, source: what, region: profile?.region };
      } catch (error) {
        // Without a `cause`, which may hold the request and its token.
        throw new OutageError(`cannot get credentials for S3 from ${what}: ${messageOf(error)}; ${remedy}`);
      }
    };

  if (profiles && Object.keys(profile ?? {}).some((key) => GIVES_CREDENTIALS.test(key))) {
    if (restsOnMetadata(profiles, name) && !mayAskMetadata(address, env)) {
      throw new UsageError(
        `the AWS profile ${name} needs instance metadata, which is not asked for S3 at ${address.label}; set AWS_EC2_METADATA_SERVICE_ENDPOINT`,
      );
    }
    return source(`the AWS profile ${name}`, "check the profile, or log in to it again", async () => {
      const { fromIni } = await import("@aws-sdk/credential-provider-ini");
      return fromIni({ ...sts, ...profiles.files, profile: name })();
    });
  }
  if (env.AWS_WEB_IDENTITY_TOKEN_FILE) {
    const { AWS_WEB_IDENTITY_TOKEN_FILE: webIdentityTokenFile, AWS_ROLE_ARN: roleArn } = env;
    if (!roleArn) throw new UsageError("AWS_WEB_IDENTITY_TOKEN_FILE is set without AWS_ROLE_ARN; set both");
    const remedy = "check AWS_WEB_IDENTITY_TOKEN_FILE, AWS_ROLE_ARN and whom that role trusts";
    return source("web identity", remedy, async () => {
      const { fromTokenFile } = await import("@aws-sdk/credential-provider-web-identity");
      const roleSessionName = env.AWS_ROLE_SESSION_NAME;
      return fromTokenFile({ ...sts, webIdentityTokenFile, roleArn, roleSessionName })();
    });
  }
  if (env.AWS_CONTAINER_CREDENTIALS_RELATIVE_URI || env.AWS_CONTAINER_CREDENTIALS_FULL_URI) {
    const remedy = "check the AWS_CONTAINER_* variables, and that the task or pod has a role";
    return source("the container's endpoint", remedy, async () => {
      const { fromHttp } = await import("@aws-sdk/credential-provider-http");
      return fromHttp({
        awsContainerCredentialsRelativeUri: env.AWS_CONTAINER_CREDENTIALS_RELATIVE_URI,
        awsContainerCredentialsFullUri: env.AWS_CONTAINER_CREDENTIALS_FULL_URI,
        awsContainerAuthorizationToken: env.AWS_CONTAINER_AUTHORIZATION_TOKEN,
        awsContainerAuthorizationTokenFile: env.AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE,
        maxRetries: 1,
      })();
    });
  }
  if (!mayAskMetadata(address, env)) return undefined;
  const remedy =
    "give this machine a role, or set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE";
  return source("instance metadata", remedy, async () => {
    const { fromInstanceMetadata } = await import("@smithy/credential-provider-imds");
    return fromInstanceMetadata({ maxRetries: 1 })();
  });
}

/** Outside AWS, the address of instance metadata is silent or belongs to somebody else. */
export function mayAskMetadata({ isOnAws }: S3Address, env: NodeJS.ProcessEnv): boolean {
  if (env.AWS_EC2_METADATA_DISABLED && env.AWS_EC2_METADATA_DISABLED !== "false") return false;
  const endpoint = env.AWS_EC2_METADATA_SERVICE_ENDPOINT;
  // The SDK takes the endpoint only from the process's own variables, and would go to the usual address.
  return endpoint ? endpoint === process.env.AWS_EC2_METADATA_SERVICE_ENDPOINT : isOnAws;
}

async function readProfiles(env: NodeJS.ProcessEnv): Promise<AwsProfiles | undefined> {
  const { HOME: home } = env;
  const pathOf = (given: string | undefined, name: string): string =>
    home ? (given || join(home, ".aws", name)).replace(/^~(?=\/)/, () => home) : (given ?? "");
  const filepath = pathOf(env.AWS_SHARED_CREDENTIALS_FILE, "credentials");
  const configFilepath = pathOf(env.AWS_CONFIG_FILE, "config");
  if (!existsSync(filepath) && !existsSync(configFilepath)) return undefined;
  const { parseKnownFiles } = await import("@smithy/core/config");
  const files = { filepath, configFilepath, ignoreCache: true } as const;
  return { files, all: await parseKnownFiles(files) };
}

function restsOnMetadata({ all }: AwsProfiles, first: string): boolean {
  const names = new Set([first]);
  for (const name of names) names.add(all[name]?.source_profile ?? name);
  return [...names].some((name) => all[name]?.credential_source === "Ec2InstanceMetadata");
}

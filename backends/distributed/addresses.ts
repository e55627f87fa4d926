import { UsageError } from "../../core/errors.ts";

/* No message here repeats the URL it was given: a malformed one may hold a password anywhere. */

const REGION = String.raw`[a-z]{2}(?:-[a-z]+)+-\d+`;
const S3 = String.raw`s3(?:-fips)?(?:\.dualstack)?`;
/** Matches with or without a bucket in front. It leaves out VPC endpoints, which take the bucket in the path. */
const AWS_ENDPOINT = new RegExp(String.raw`^(?:(.+)\.)?(${S3}(?:[.-]${REGION})?\.amazonaws\.com(?:\.cn)?)$`);
const AWS_REGION = new RegExp(String.raw`(?:^|\.)${S3}[.-](${REGION})\.(?:vpce\.)?amazonaws\.com(?:\.cn)?$`);

export interface S3Address {
  readonly label: string;
  /** The host, without the bucket's name. */
  readonly host: string;
  /** Whether requests name the bucket in the host, as AWS prefers and its FIPS endpoints demand. */
  readonly isVirtualHosted: boolean;
  readonly isOnAws: boolean;
  /** The region, if the host names one. */
  readonly region?: string;
  readonly port: number;
  readonly secure: boolean;
  readonly bucket: string;
  /** Folders inside the bucket. */
  readonly prefix: readonly string[];
}

export function parseS3Url(text: string): S3Address {
  const wrong = (problem: string): Error =>
    new UsageError(`the S3 URL ${problem}; write http(s)://HOST[:PORT]/BUCKET[/PREFIX]`);
  if (!URL.canParse(text)) throw wrong("is malformed");
  const url = new URL(text);
  if (!["http:", "https:"].includes(url.protocol)) throw wrong("has the wrong scheme");
  if (url.search || url.hash) throw wrong("takes nothing after a ? or #");
  if (url.username || url.password) {
    throw wrong("holds credentials, which belong in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY");
  }
  const [, bucketInHost, awsEndpoint] = AWS_ENDPOINT.exec(url.hostname) ?? [];
  const folders = url.pathname.split("/").filter(Boolean);
  const [bucket, ...prefix] = bucketInHost ? [bucketInHost, ...folders] : folders;
  if (!bucket) throw wrong("names no bucket");
  if (!/^[a-z0-9][a-z0-9.-]{1,61}[a-z0-9]$/.test(bucket) || /\.\.|\d+(\.\d+){3}/.test(bucket)) {
    throw wrong("needs a bucket name of 3 to 63 lower-case letters, digits, dashes and single dots");
  }
  // The prefix becomes part of Redis keys, where braces and colons have a meaning.
  if (!prefix.every((folder) => /^[\w.-]+$/.test(folder))) {
    throw wrong("needs a prefix of letters, digits, dots, dashes and underscores");
  }
  const secure = url.protocol === "https:";
  return {
    label: [url.origin, ...folders].join("/"),
    host: awsEndpoint ?? url.hostname.replace(/^\[(.*)\]$/, "$1"),
    isVirtualHosted: awsEndpoint !== undefined,
    isOnAws: /\.amazonaws\.com(\.cn)?$/.test(url.hostname),
    region: AWS_REGION.exec(url.hostname)?.[1],
    port: Number(url.port || (secure ? 443 : 80)),
    secure,
    bucket,
    prefix,
  };
}

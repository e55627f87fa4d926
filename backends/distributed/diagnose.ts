import { type Finding, findingOf } from "../../core/finding.ts";
import { diagnoseRedis } from "./redis/diagnosis.ts";
import { diagnoseBucket } from "./s3/diagnosis.ts";

export interface StorageUrls {
  readonly redisUrl?: string;
  readonly s3Url?: string;
  readonly env: NodeJS.ProcessEnv;
}

/** Looks at whichever of Redis and S3 has a URL. It never throws, takes about 10 s at most, and changes nothing. */
export async function diagnoseStorage({ redisUrl, s3Url, env }: StorageUrls): Promise<Finding[]> {
  const failureOf = (name: string) => (error: unknown) =>
    findingOf(name, error, "check the URL, and the server's own log");
  const findings = await Promise.all([
    redisUrl === undefined ? [] : diagnoseRedis(redisUrl, env).catch(failureOf("redis")),
    s3Url === undefined ? [] : diagnoseBucket(s3Url, env).catch(failureOf("bucket")),
  ]);
  return findings.flat();
}

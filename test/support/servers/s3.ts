import { randomUUID } from "node:crypto";
import { mkdtemp } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Client } from "minio";
import { startContainer, usesDocker } from "./docker.ts";
import { findSeaweedFs, SEAWEEDFS_VERSION } from "./install.ts";
import { freePorts, launch, type Server } from "./process.ts";

export type S3Credentials = Readonly<Record<"AWS_ACCESS_KEY_ID" | "AWS_SECRET_ACCESS_KEY", string>>;

/** `url` names no bucket. */
export interface S3Server extends Server {
  readonly env: S3Credentials;
}

const SETTINGS = [
  "-master.telemetry=false",
  "-webdav=false",
  "-admin.ui=false",
  "-s3.port.iceberg=0",
  "-s3.port.lance=0",
  // S3 itself refuses a write to a bucket that nobody created.
  "-s3.autoCreateBucket=false",
  // Every bucket takes volumes of its own. They are sparse, so the free disk need not limit their number.
  "-volume.max=2000",
  "-master.volumeSizeLimitMB=1024",
];

/** Looks into the bucket behind a farm's back. */
export function s3Client(url: string, env: S3Credentials): Client {
  const { hostname, port } = new URL(url);
  return new Client({
    endPoint: hostname,
    port: Number(port),
    useSSL: false,
    region: "us-east-1",
    accessKey: env.AWS_ACCESS_KEY_ID,
    secretKey: env.AWS_SECRET_ACCESS_KEY,
    retryOptions: { disableRetry: true },
  });
}

/** The port opens before a volume server has joined, so only a write shows that it is ready. */
async function storesObjects(url: string, env: S3Credentials): Promise<boolean> {
  const client = s3Client(url, env);
  if (!(await client.bucketExists("ready"))) await client.makeBucket("ready");
  await client.putObject("ready", "ready", Buffer.alloc(4096));
  return true;
}

/** An empty SeaweedFS that accepts only the credentials in `env`. */
export async function startS3(): Promise<S3Server> {
  const env = { AWS_ACCESS_KEY_ID: "bygg-test", AWS_SECRET_ACCESS_KEY: randomUUID() };
  const serverEnv = { ...env, WEED_MASTER_VOLUME_GROWTH_COPY_1: "1" };
  const ready = (url: string) => storesObjects(url, env);
  if (await usesDocker()) {
    const container = await startContainer({
      image: `chrislusf/seaweedfs:${SEAWEEDFS_VERSION}`,
      command: ["mini", "-dir=/data", ...SETTINGS],
      env: serverEnv,
      scheme: "http",
      port: 8333,
      ready,
    });
    return { ...container, env };
  }

  const { command } = await findSeaweedFs();
  const parts = ["s3", "master", "volume", "filer", "admin"];
  const flags = parts.flatMap((part) => [`-${part}.port`, `-${part}.port.grpc`]);
  const ports = await freePorts(flags.length);
  const url = `http://127.0.0.1:${ports[0]}`;
  const dir = await mkdtemp(join(tmpdir(), "bygg-s3-"));
  // No flag moves these sockets, and a killed server leaves them behind.
  const sockets = parts.map((part, i) => `/tmp/seaweedfs-${part}-grpc-${ports[2 * i + 1]}.sock`);
  const args = [
    ...["mini", `-dir=${dir}`, "-ip=127.0.0.1", "-ip.bind=127.0.0.1", ...SETTINGS],
    ...[`-filer.localSocket=${dir}/filer.sock`, `-s3.localSocket=${dir}/s3.sock`],
    ...flags.map((flag, i) => `${flag}=${ports[i]}`),
  ];
  const server = await launch({
    command,
    args,
    cwd: dir,
    env: { ...serverEnv, HOME: dir, TMPDIR: dir },
    leftovers: [dir, ...sockets],
    ready: () => ready(url),
  });
  return { url, env, ...server };
}

import { X509Certificate } from "node:crypto";
import { lookup } from "node:dns/promises";
import { createSecureContext } from "node:tls";
import { readPem } from "../client/pem.ts";
import type { Logger } from "../core/backend.ts";
import { messageOf, UsageError } from "../core/errors.ts";
import type { Tls } from "../services/server/grpc.ts";
import type { ServeOptions } from "./options.ts";

const RENEWAL_MS = 14 * 86_400_000;

export interface Exposure {
  readonly tls?: Tls;
  /** Whether only this machine can reach the host. */
  readonly isLoopback: boolean;
}

/** Refuses to open a farm to strangers by accident. */
export async function checkExposure(options: ServeOptions, logger: Logger): Promise<Exposure> {
  const { host, auth } = options;
  const tls = readTls(options);
  if (tls) checkDates(new X509Certificate(tls.cert), options.tlsCert, logger);
  const addresses = await lookup(host, { all: true }).catch(() => []);
  if (addresses.length === 0)
    throw new UsageError(`--host ${JSON.stringify(host)} is no address, and no name that is known here`);
  if (addresses.every(({ address }) => /^(::1$|(::ffff:)?127\.)/.test(address)))
    return { tls, isLoopback: true };
  if (auth === undefined)
    throw new UsageError(
      `on ${host} anyone who can reach this machine could run commands on it; pass --auth on and make tokens with bygg token create or, on a network that you trust, pass --auth off`,
    );
  if (auth === "off")
    logger.warn({ host }, "anyone who can reach this farm can run commands and write its cache");
  else if (!tls)
    logger.warn({ host }, "tokens cross the network in the clear, unless a proxy in front adds TLS");
  return { tls, isLoopback: false };
}

/** Only warns, as it may be this machine's clock that is wrong. */
function checkDates({ validFrom, validTo }: X509Certificate, file: string | undefined, logger: Logger): void {
  const warn = (message: string): void => logger.warn({ file, validFrom, validTo }, message);
  const left = Date.parse(validTo) - Date.now();
  if (left < 0) warn("the certificate has expired, so clients will refuse it; renew it and start again");
  else if (Date.parse(validFrom) > Date.now())
    warn("the certificate is not valid yet, so clients may refuse it; check this machine's clock");
  else if (left < RENEWAL_MS) warn("the certificate expires within two weeks; renew it and start again");
}

function readTls({ tlsCert, tlsKey }: ServeOptions): Tls | undefined {
  if (tlsCert === undefined && tlsKey === undefined) return undefined;
  if (tlsCert === undefined || tlsKey === undefined)
    throw new UsageError("TLS needs both --tls-cert and --tls-key");
  const cert = Buffer.from(readPem(tlsCert, "CERTIFICATE", "--tls-cert"));
  const key = Buffer.from(readPem(tlsKey, "PRIVATE KEY", "--tls-key"));
  try {
    createSecureContext({ cert, key });
    return { cert, key };
  } catch (error) {
    throw new UsageError(
      `${tlsKey} is not the key of ${tlsCert}, or has a passphrase; give a pair that fits (${messageOf(error)})`,
    );
  }
}

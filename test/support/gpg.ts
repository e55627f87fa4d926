import { execFileSync } from "node:child_process";
import { onTestFinished } from "vitest";
import { temporaryFolder } from "./cli.ts";
import { findOrInstall } from "./servers/install.ts";

/** The variables under which gpg has one key, without a passphrase. */
export async function newKey(): Promise<NodeJS.ProcessEnv> {
  await findOrInstall("gpg", "gnupg");
  const env = { ...process.env, GNUPGHOME: temporaryFolder() };
  onTestFinished(() => void execFileSync("gpgconf", ["--kill", "gpg-agent"], { env }));
  const key = ["--passphrase", "", "--quick-generate-key", "Test <test@example.com>", "ed25519"];
  execFileSync("gpg", ["--batch", ...key], { env, stdio: "ignore" });
  return { GNUPGHOME: env.GNUPGHOME };
}

import { rmSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { isListening, listDaemons } from "../../client/embedded/records.ts";
import { openHome } from "../../client/environment.ts";
import { FarmError } from "../../core/errors.ts";
import { stdout } from "../terminal/output.ts";

const PATIENCE_MS = 20_000;

/** A daemon stops when its record goes. No signal is sent, as a recorded pid may be another process's by now. */
export async function stop(): Promise<void> {
  let stopped = false;
  for (const { path, record } of listDaemons(openHome())) {
    const running = record !== undefined && (await isListening(record.socket));
    rmSync(path, { force: true });
    if (!running) continue;
    for (const end = Date.now() + PATIENCE_MS; await isListening(record.socket); await sleep(20)) {
      if (Date.now() > end) throw new FarmError(`the embedded farm does not stop; end process ${record.pid}`);
    }
    stopped = true;
  }
  stdout.write(stopped ? "the embedded farm has stopped\n" : "the embedded farm is not running\n");
}

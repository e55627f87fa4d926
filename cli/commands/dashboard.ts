import { ensureDaemon } from "../../client/embedded/launch.ts";
import { listDaemons } from "../../client/embedded/records.ts";
import { openHome } from "../../client/environment.ts";
import { FarmError } from "../../core/errors.ts";
import { note, stdout } from "../terminal/output.ts";

export async function dashboard(): Promise<void> {
  const home = openHome();
  const socket = await ensureDaemon(home);
  const url = listDaemons(home).find(({ record }) => record?.socket === socket)?.record?.dashboard;
  if (url === undefined)
    throw new FarmError("the embedded farm cannot listen on 127.0.0.1, so it has no dashboard");
  stdout.write(`${url}\n`);
  if (process.env["BYGG_FARM"])
    note(
      "this is the embedded farm's; that of BYGG_FARM is on its HTTP port, and each build there links to it",
    );
}

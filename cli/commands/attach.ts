import { resolve } from "node:path";
import { findProjectFile } from "../../buildfile/read/find.ts";
import { attach as attachTo } from "../../client/attach.ts";
import type { Checkout } from "../../client/checkout.ts";
import { UNRECORDED } from "../../files/input-recorder.ts";
import { MAVEN_SUPPORT } from "../../maven/sequence-support.ts";
import type { ClientOptions } from "../options.ts";
import { checkoutOf } from "../project-file.ts";
import { interruptible } from "../signals.ts";
import { Reporter } from "../terminal/reporter.ts";

export async function attach(id: string, options: ClientOptions): Promise<number> {
  const reporter = new Reporter(options.json ?? false);
  const findCheckout = (home: string): Checkout | undefined => {
    const file = findProjectFile(UNRECORDED, resolve(options.directory));
    return file === undefined ? undefined : checkoutOf(UNRECORDED, home, file);
  };
  return reporter.end(
    await attachTo(id, options, findCheckout, MAVEN_SUPPORT, interruptible(reporter.render)),
  );
}

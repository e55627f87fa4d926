import { dirname, join } from "node:path";
import { Checkout } from "../../client/checkout.ts";
import type { InputRecorder } from "../../files/input-recorder.ts";
import { topFolderOf } from "../project/top.ts";

/** All modules of a Maven project share one checkout, whichever of them the build is started in. */
export function checkoutOfPom(reader: InputRecorder, home: string, pom: string): Checkout {
  return new Checkout(home, join(topFolderOf(reader, dirname(pom)), "pom.xml"));
}

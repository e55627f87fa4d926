import { dirname, join } from "node:path";
import { Checkout } from "../../client/checkout.ts";
import { topFolderOf } from "../project/top.ts";

/** All modules of a Maven project share one checkout, whichever of them the build is started in. */
export function checkoutOfPom(home: string, pom: string): Checkout {
  return new Checkout(home, join(topFolderOf(dirname(pom)), "pom.xml"));
}

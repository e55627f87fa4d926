import { join } from "node:path";

/** The installation that `bygg mvn-home` makes. IDEs keep its path, so that never changes. */
export function mavenHomeIn(home: string): string {
  return join(home, "mvn-home");
}

import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { condaEnvironment } from "../servers/install.ts";

const home = (version: number) => async () => {
  const jdk = join(await condaEnvironment(`openjdk-${version}`, `openjdk=${version}`), "lib/jvm");
  // conda-forge's package of 11 leaves out the file by which bygg knows a JDK.
  if (!existsSync(join(jdk, "release"))) writeFileSync(join(jdk, "release"), `JAVA_VERSION="${version}"\n`);
  return jdk;
};

/** The oldest and the newest JDK that bygg observes, each fetched when it is first asked for. */
export const OTHER_JDKS = { "JDK 11": home(11), "JDK 25": home(25) };

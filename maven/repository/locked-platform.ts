import { UsageError } from "../../core/errors.ts";
import { PROPERTY } from "../../core/platform.ts";
import { displayPath } from "../../files/display-path.ts";
import type { Session } from "../session.ts";

/**
 * Throws unless the build has the Maven and the JDK that its lock names. A lock that is being made gets them instead.
 * Only the JDK's feature release counts, as a team cannot keep every machine on one vendor and one security update.
 */
export function settlePlatform(session: Session): void {
  const { draft, lock, release, mavenEnv } = session;
  const jdk = PROPERTY.jdkVersion in mavenEnv.machine.properties ? session.javaVersion() : undefined;
  if (draft) {
    const jdks = new Set([...(draft.platform?.jdks ?? []), jdk ?? []].flat());
    draft.platform = { maven: release, jdks: [...jdks].sort((a, b) => a - b) };
  }
  if (!lock?.platform) return;
  const [{ maven, jdks }, file] = [lock.platform, displayPath(session.lockFile)];
  if (maven !== release)
    throw new UsageError(
      `${file} pins Maven ${maven}, but this build would use ${release}; name ${maven} in .mvn/wrapper/maven-wrapper.properties, or run \`bygg lock --add\` to pin ${release}`,
    );
  if (jdk !== undefined && jdks.length > 0 && !jdks.includes(jdk))
    throw new UsageError(
      `${file} pins JDK ${jdks.join(" or ")}, but this build would run on JDK ${jdk}; set JAVA_HOME to such a JDK (with --farm, on the workers), or run \`bygg lock --add\` to allow ${jdk} too`,
    );
}

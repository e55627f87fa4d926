import { dirname, join } from "node:path";
import { UnsupportedError } from "../../core/errors.ts";
import { gavOf } from "../artifact.ts";
import { NewerModelError } from "../errors.ts";
import { mavenVersionFor } from "../fallback/version.ts";
import type { MavenEnvironment } from "../invocation.ts";
import { expandAll } from "../model/expand.ts";
import { expanderFor } from "../model/interpolate.ts";
import { lineOf } from "../model/releases.ts";
import { managedIn, ownGavOf } from "../model/types.ts";
import { coreExtensionsOf } from "../plugins/extensions.ts";
import { onlyWatches } from "../plugins/roles.ts";
import type { RealModels } from "../real/models.ts";
import { type LockUse, Session } from "../session.ts";
import { isShorthand } from "../shorthand/read.ts";
import { requireSupportedProperties } from "../support/environment.ts";
import { needsMavensModels, startsWithMaven } from "../support/extensions.ts";
import { inBuildOrder, loadReactor, type Module } from "./reactor.ts";
import { configFolderOf } from "./top.ts";

export interface ReactorRequest {
  readonly pom: string;
  /** The folder of the top POM. */
  readonly top: string;
  readonly recursive: boolean;
  readonly lockFile: string;
  readonly use?: LockUse;
  /** The phases of a build. Without them, only the models and the dependencies are wanted. */
  readonly phases?: readonly string[];
  /** Is given each session before it reads any POM. */
  readonly prepare?: (session: Session) => void;
  /** The POMs are not Maven's to read, or Maven is about to read them anyway. */
  readonly staysOwn?: boolean;
}

export interface OpenReactor {
  /** It has the project's release of Maven, and the properties that its extensions add. */
  readonly session: Session;
  readonly reactor: readonly Module[];
}

/** Reads a POM and its modules. Real Maven builds their models if an extension or its release may make them differ. */
export async function openReactor(mavenEnv: MavenEnvironment, request: ReactorRequest): Promise<OpenReactor> {
  const { pom, top, recursive, phases } = request;
  const sessionFor = (more: Partial<MavenEnvironment>): Session => {
    const session = new Session({ ...mavenEnv, ...more }, dirname(pom), request.lockFile, request.use);
    request.prepare?.(session);
    return session;
  };
  let session = sessionFor({});
  if (request.staysOwn) return { session, reactor: await loadReactor(session, pom, top, recursive) };
  try {
    if (!(await startsWithMaven(pom, session, phases !== undefined))) {
      const reactor = await loadReactor(session, pom, top, recursive);
      if (!phases || !(await needsMavensModels(reactor, session))) return { session, reactor };
    }
  } catch (error) {
    if (!(error instanceof NewerModelError) || isShorthand(session.reader, pom)) throw error;
  }
  await session.close();
  const release = await mavenVersionFor(pom, session);
  session = sessionFor({ release });
  const settings = join(configFolderOf(session.reader, dirname(pom)), ".mvn/settings.xml");
  const isNamed = mavenEnv.invocation.settings === settings;
  if (phases && lineOf(release) === "4" && !isNamed && session.reader.file(settings))
    throw new UnsupportedError("Maven 4 reads .mvn/settings.xml");
  const { realModelsOf } = await import("../real/models.ts");
  const models = await realModelsOf(session, { pom, recursive, phases: phases ?? [] });
  if (phases) await (await import("../real/locked.ts")).holdToLock(models, session);
  await session.close();
  const { invocation } = mavenEnv;
  session = sessionFor({
    release,
    invocation: {
      ...invocation,
      properties: { ...invocation.properties, ...models.user },
      added: Object.keys(models.user),
    },
    addedProperties: models.system,
  });
  if (phases) requireSupportedProperties(models.user);
  if (phases && models.interference) throw new UnsupportedError(models.interference);
  // An extension that is left out of the build has still been loaded here, and may have set a listener.
  if (phases && models.isListenedTo && !coreExtensionsOf(session, pom).some(onlyWatches))
    throw new UnsupportedError("an extension listens to the build");
  return { session, reactor: reactorOf(models, session) };
}

function reactorOf({ modules }: RealModels, session: Session): Module[] {
  return inBuildOrder(
    modules.map(({ file, model, profiles, injectedProfiles, written, findings }) => {
      const member = { gav: ownGavOf(model), pom: written[0] ?? { model, file }, effective: model };
      session.poms.members.set(gavOf(member.gav), member);
      for (const path of written.flatMap((pom) => pom.file ?? [])) session.poms.consulted.add(path);
      const hierarchy = written.map((pom) => ({ pom, active: pom.model, mixins: [] }));
      // The effective model no longer says which BOMs it has imported.
      const imports = written
        .flatMap((pom) => managedIn(pom.model))
        .filter(({ scope }) => scope === "import");
      const dependencies = expandAll(imports, expanderFor(model, session.facts, undefined));
      const assembled = { packaging: model.packaging, dependencyManagement: { dependencies } };
      return { member, file, profiles, injectedProfiles, hierarchy, findings, assembled };
    }),
  );
}

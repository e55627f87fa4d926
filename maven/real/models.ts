import { basename, dirname, join } from "node:path";
import { FORMAT_VERSION } from "../../core/backend.ts";
import { UnsupportedError } from "../../core/errors.ts";
import { displayPath } from "../../files/display-path.ts";
import { processFacts } from "../../files/facts.ts";
import { InputRecorder } from "../../files/input-recorder.ts";
import { Memo } from "../../files/memo.ts";
import { decodeText } from "../../core/text.ts";
import type { State } from "../job/job.ts";
import { mapTexts } from "../job/virtual.ts";
import type { InjectedProfiles } from "../model/assemble.ts";
import { CENTRAL } from "../model/defaults.ts";
import { withoutPlugins } from "../model/management.ts";
import type { Pom } from "../model/model-source.ts";
import { type Model, type Properties, valueOf } from "../model/types.ts";
import type { ArtifactHandler } from "../plugins/jar.ts";
import { soundsSecret } from "../privacy.ts";
import { pomIn } from "../project/pom-file.ts";
import type { Root } from "../resolver/resolve.ts";
import type { Session } from "../session.ts";
import { childOf, childrenOf } from "../xml/element.ts";
import { askMaven, type ModelQuestion } from "./ask.ts";
import type { DescribedProject, Description, ListedExecution } from "./description.ts";
import { modelIn, portableModelOf } from "./portable.ts";

/** What real Maven says of a module besides its model. */
export interface MavenFindings {
  /** The goals of the phases that were asked for. */
  readonly executions: readonly ListedExecution[];
  /** The types of its dependencies. */
  readonly handlers: Readonly<Record<string, ArtifactHandler>>;
  /** Its dependencies, or why they cannot be resolved. Absent for a release that resolves as bygg does. */
  readonly dependencies?: Root["collected"];
  /** What an extension has done to it before any goal. */
  readonly state: Pick<State, "sourceRoots" | "testSourceRoots">;
  /** The POM that an extension gives plugins in place of the module's own. */
  readonly pomText?: string;
}

export interface RealModule {
  readonly file: string;
  readonly model: Model;
  readonly profiles: readonly string[];
  readonly injectedProfiles: InjectedProfiles;
  /** Its POM as it is written, and then its parents. */
  readonly written: readonly Pom[];
  readonly findings: MavenFindings;
}

/** A reactor as real Maven has built it, in the order of the build. It is plain JSON. */
export interface RealModels {
  readonly modules: readonly RealModule[];
  /** The properties that extensions have added. */
  readonly user: Properties;
  readonly system: Properties;
  /** How an extension has changed more than the models. */
  readonly interference?: string;
  readonly isListenedTo?: boolean;
  /** The jars and POMs that Maven has read, by their paths in the local repository. */
  readonly libraries: readonly string[];
}

/** The JDK and Maven's libraries set these system properties as they load. */
const OF_LIBRARIES =
  /^(user\.timezone$|sun\.|jna\.|jnidispatch\.|java\.|jdk\.|library\.(jansi|jline)|jansi\.|org\.jline\.|guice\.)/;
/** Maven sets these, also as user properties. */
const OF_MAVEN =
  /^(org\.slf4j\.|aether\.conflictResolver\.impl$|maven\.(cache\.config$|logger\.|(installation|user|project)\.(conf|settings|toolchains|extensions)$)|session\.|style\.color$)/;
const PLAIN_SOURCE = /^(directory|scope|lang|enabled)$/;

/** Has real Maven build the models, unless all that it read the last time is still the same. */
export async function realModelsOf(session: Session, question: ModelQuestion): Promise<RealModels> {
  const { home, root, invocation, machine, reader: outer } = session.mavenEnv;
  const name = [
    question,
    root,
    session.release,
    session.takesMavensGraphs,
    invocation,
    machine,
    processFacts(),
  ];
  const memo = new Memo<RealModels>({
    dir: join(home, FORMAT_VERSION, "maven", "reactors"),
    name,
    kept: 100,
  });
  const known = invocation.update ? undefined : await memo.recall(() => true);
  if (known?.facts) {
    outer.adopt(known.facts);
    return known.value;
  }
  const reader = new InputRecorder();
  session.mavenEnv.observer.working?.(`Maven ${session.release} reads the POMs`);
  const { libraries, ...description } = await askMaven(session, question, reader);
  const models = { ...modelsIn(description, question, session), libraries };
  const facts = reader.facts();
  if (facts) outer.adopt(facts);
  else outer.distrust();
  // Without a root there are no tokens, and the models may hold passwords.
  if (facts && root !== undefined) memo.keep(models, facts);
  return models;
}

function modelsIn(
  description: Description,
  { pom }: ModelQuestion,
  session: Session,
): Omit<RealModels, "libraries"> {
  const { time, projects, interference, isListenedTo } = description;
  const given = session.mavenEnv.invocation.properties;
  const added = (all: ReadonlyMap<string, string>, ...own: readonly RegExp[]): Properties => {
    const entries = [...all].filter(
      ([name, value]) =>
        valueOf(given, name) !== value &&
        !own.some((pattern) => pattern.test(name)) &&
        !(name === "maven.repo.central" && value === CENTRAL.url),
    );
    const [secret] = entries.find(([name]) => soundsSecret(name)) ?? [];
    if (secret !== undefined)
      throw new UnsupportedError(`an extension sets the property ${secret}, which may be private`);
    return Object.fromEntries(entries);
  };
  const modules = projects.map((project): RealModule => {
    const file = sourceOf(project, pom, session);
    const source = displayPath(file);
    const model = portableModelOf(project, time, session, source);
    const sources = childrenOf(childOf(project.model, "build"), "sources");
    const special = sources.flatMap(({ children }) => children).find(({ name }) => !PLAIN_SOURCE.test(name));
    if (special) throw new UnsupportedError(`${source} has a <source> with <${special.name}>`);
    const written = project.written.map((one, i) => ({
      model: withoutPlugins(modelIn(one.model, source)),
      file: i === 0 ? file : one.file || undefined,
    }));
    const profiles = project.profiles.filter((id) => model.profiles?.some((one) => one.id === id));
    const { injectedProfiles } = project;
    return {
      file,
      model,
      profiles,
      injectedProfiles,
      written,
      findings: findingsOf(project, file, model, session),
    };
  });
  return {
    modules,
    interference,
    isListenedTo,
    user: added(description.user, OF_MAVEN),
    system: added(description.system, OF_MAVEN, OF_LIBRARIES),
  };
}

/** An extension may have given Maven a hidden POM of its own making. */
function sourceOf({ file }: DescribedProject, top: string, { reader }: Session): string {
  const dir = reader.realPath(dirname(file));
  if (dir === dirname(top) && (basename(file) === basename(top) || basename(file).startsWith(".")))
    return top;
  const named = join(dir, basename(file));
  return basename(file).startsWith(".") || reader.kindAt(named) !== "file"
    ? pomIn(reader, dir)
    : reader.realPath(named);
}

function findingsOf(
  project: DescribedProject,
  file: string,
  { build }: Model,
  { standIns, reader }: Session,
): MavenFindings {
  const { executions, handlers, given, dependencies } = project;
  const unlessUsual = (roots: readonly string[], usual: string | undefined): string[] | undefined => {
    const paths = roots.map((root) => standIns.pathOf(root));
    return paths.length === 1 && paths[0] === usual ? undefined : paths;
  };
  return {
    ...{ executions, handlers },
    dependencies:
      typeof dependencies === "string"
        ? dependencies
        : dependencies && mapTexts(dependencies, (text) => standIns.disguise(text)),
    state: {
      sourceRoots: unlessUsual(project.sourceRoots, build?.sourceDirectory),
      testSourceRoots: unlessUsual(project.testSourceRoots, build?.testSourceDirectory),
    },
    pomText: given && !reader.content(file)?.equals(given.bytes) ? decodeText(given.bytes) : undefined,
  };
}

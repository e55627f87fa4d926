import {
  copyBeside,
  distinct,
  isMaven,
  isPackaged,
  type JavaLibrary,
  joinDependencies,
  referencesTo,
} from "./libraries.ts";
import type { MavenDependency } from "./maven.ts";
import type { Builder, Json } from "./types.ts";

export interface JavaProjectOptions {
  /** The folder that holds `src/main` and `src/test`. By default the build file's. */
  readonly dir?: string;
  /** For its POM. `local` and `0-SNAPSHOT` by default. */
  readonly group?: string;
  readonly version?: string;
  /** The Java version to compile for. By default the JDK's. */
  readonly release?: number;
  /** Other projects of this build file. */
  readonly deps?: readonly JavaProject[];
  /** From Maven repositories. A test framework goes here too: `["org.junit.jupiter:junit-jupiter:5.13.4", "test"]`. */
  readonly dependencies?: readonly MavenDependency[];
  /** Annotation processors, each a coordinate or a name in the catalog. */
  readonly processors?: readonly string[];
  /** Folders of sources that other targets make, beside `src/main/java`. */
  readonly generated?: readonly string[];
  /** For javac. */
  readonly args?: readonly string[];
  /** For the JVM of the tests. */
  readonly jvmArgs?: readonly string[];
  /** With it, the jar also names all that it needs to run in its Class-Path. */
  readonly mainClass?: string;
  /** Main attributes of the jar's manifest. */
  readonly manifest?: Readonly<Record<string, string>>;
  /** `build/NAME.jar` by default. */
  readonly output?: string;
  /** Lets `bygg install` and `bygg deploy` publish it. It then needs a `group` and a `version`. */
  readonly publish?: PublishOptions;
}

/** Its credentials come from the `<server>` of the same id in settings.xml. */
interface Destination {
  readonly id: string;
  /** HTTP, HTTPS, `file:`, or a path from the build file. */
  readonly url: string;
}

export interface PublishOptions {
  /** Where `bygg deploy` puts it, unless `-DaltDeploymentRepository` names another. */
  readonly repository?: Destination;
  /** By default the same. */
  readonly snapshotRepository?: Destination;
  /** Whether to attach a jar of the sources, which is the default, and one of their documentation. */
  readonly sources?: boolean;
  readonly javadoc?: boolean;
  /** Signs every file with `gpg`: with its default key, or with the one named. */
  readonly sign?: boolean | string;
  /** Each `group:artifact` whose API it supplies. */
  readonly provides?: readonly string[];
  /** For the POM. `name` is the project's by default. */
  readonly name?: string;
  readonly description?: string;
  readonly url?: string;
  readonly licenses?: readonly { readonly name: string; readonly url?: string }[];
  readonly developers?: readonly { readonly id?: string; readonly name: string; readonly email?: string }[];
  readonly scm?: {
    readonly url: string;
    readonly connection?: string;
    readonly developerConnection?: string;
  };
}

/** What `javaProject` returns. */
export interface JavaProject {
  readonly name: string;
  /** The jar's path, for other targets' inputs. */
  readonly jar: string;
  /** The jar, then all that it needs to run. */
  readonly classpath: readonly JavaLibrary[];
}

/** Declares `NAME:compile`, `NAME:test`, `NAME:package` and the group `NAME`, built by the rules of a Maven project. */
export function javaProject(b: Builder, name: string, options: JavaProjectOptions = {}): JavaProject {
  const { output = `build/${name}.jar`, deps, publish, ...rest } = options;
  const project = {
    ...rest,
    name,
    publish: publish as Json | undefined,
    deps: deps && [deps].flat().map((dep) => dep.name ?? null),
  };
  const step = { action: "bygg:project", options: project };
  b.target(`${name}:compile`, { ...step, inputs: options.generated });
  b.target(`${name}:test`, step);
  for (const phase of publish ? ["install", "deploy"] : []) b.target(`${name}:${phase}`, step);
  b.target(name, { dependsOn: [`${name}:test`, `${name}:package`] });

  // Options of the wrong type are refused later, with their names.
  const inherited = [deps ?? []].flat().flatMap((dep) => dep.classpath ?? []);
  const own = Array.isArray(options.dependencies) ? (options.dependencies as MavenDependency[]) : [];
  const files = distinct(inherited.filter((library) => !isMaven(library)));
  const maven = joinDependencies(own.filter(isPackaged), inherited.filter(isMaven));
  const listed = maven.length === 0 ? [] : [{ maven, name: `${name}:package`, release: options.release }];
  const { mainClass, manifest } = options;
  if (mainClass === undefined || inherited.length + listed.length === 0) {
    b.target(`${name}:package`, { ...step, outputs: [output] });
  } else {
    const plain = { target: `${name}:unlinked`, output: `build/.java/${name}/unlinked.jar` };
    b.target(plain.target, { ...step, outputs: [plain.output], intermediate: true });
    const copied = listed.map((one) => ({ ...one, at: copyBeside(b, `${name}:lib`, output, one) }));
    b.target(`${name}:package`, {
      action: "bygg:jar",
      inputs: [plain, ...files, ...copied],
      dependsOn: copied.map(() => `${name}:lib`),
      outputs: [output],
      options: {
        output,
        jars: [plain.output],
        link: referencesTo([...files, ...copied]),
        mainClass,
        manifest,
      },
    });
  }
  return { name, jar: output, classpath: [{ target: `${name}:package`, output }, ...files, ...listed] };
}

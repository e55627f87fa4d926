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
  /** The folder that holds `src/main` and `src/test`. By default it is the build file's folder. */
  readonly dir?: string;
  /** The group id and version in the project's POM. They are `local` and `0-SNAPSHOT` by default. */
  readonly group?: string;
  readonly version?: string;
  /** The Java version to compile for. By default it is that of the JDK. */
  readonly release?: number;
  /** The projects of this build file that this one depends on, as `javaProject` returned them. */
  readonly deps?: readonly JavaProject[];
  /** Maven libraries. List a test framework too, as in `["org.junit.jupiter:junit-jupiter:5.13.4", "test"]`. */
  readonly dependencies?: readonly MavenDependency[];
  /** Annotation processors, each a coordinate or a name in the catalog. */
  readonly processors?: readonly string[];
  /** Folders of sources that other targets generate. They are compiled along with `src/main/java`. */
  readonly generated?: readonly string[];
  /** Extra arguments for javac. */
  readonly args?: readonly string[];
  /** Extra arguments for the JVM that runs the tests. */
  readonly jvmArgs?: readonly string[];
  /** The class that `java -jar` starts. If it is set, the jar's Class-Path also lists the libraries that it needs. */
  readonly mainClass?: string;
  /** Main attributes of the jar's manifest. */
  readonly manifest?: Readonly<Record<string, string>>;
  /** The jar's path. It is `build/NAME.jar` by default. */
  readonly output?: string;
  /** Lets `bygg install` and `bygg deploy` publish the project, which then needs a `group` and a `version`. */
  readonly publish?: PublishOptions;
}

/** A repository to deploy to. Its credentials come from the `<server>` of the same id in settings.xml. */
interface Destination {
  readonly id: string;
  /** An HTTP, HTTPS or `file:` URL, or a path relative to the build file. */
  readonly url: string;
}

export interface PublishOptions {
  /** The repository that `bygg deploy` uploads to, unless `-DaltDeploymentRepository` names another. */
  readonly repository?: Destination;
  /** The repository for snapshot versions. By default it is `repository`. */
  readonly snapshotRepository?: Destination;
  /** Whether to publish a jar of the sources too. It is true by default. */
  readonly sources?: boolean;
  /** Whether to publish a Javadoc jar too. It is false by default. */
  readonly javadoc?: boolean;
  /** Signs every file with `gpg`. Give `true` for the default key, or the name of a key. */
  readonly sign?: boolean | string;
  /** The artifacts whose API this project supplies, each as `group:artifact`. */
  readonly provides?: readonly string[];
  /** This option and those that follow are copied into the POM. `name` is the project's name by default. */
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
  /** The jar, followed by the libraries that it needs at run time. */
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

  // An option of the wrong type must not throw here. The planner reports it later, by its name.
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

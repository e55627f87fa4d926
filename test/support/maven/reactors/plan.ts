import type { Random } from "../random.ts";

/*
 * What a random reactor does. Every path is relative to the top folder.
 *
 * Maven's result depends on nothing but the files and the variables: listings are sorted and leave out
 * `target`, nothing looks at what holds a time or at a plugin's own records, and all writes are below `target`.
 */

export const PHASES = [
  "validate",
  "generate-sources",
  "process-resources",
  "compile",
  "process-classes",
  "test-compile",
  "test",
  "prepare-package",
  "package",
  "verify",
] as const;
export type Phase = (typeof PHASES)[number];

export const VARIABLES = ["REACTOR_COLOUR", "REACTOR_SIZE", "REACTOR_MOOD"];
/** A guard fails once it has seen this. */
export const MARKER = "POISON";
/** The module of the annotation processor. */
export const PROCESSOR = "processor";

/**
 * How an action comes by its place: as a relative path or a name; put together from pieces and the
 * module's absolute path; or from the text of a file or a variable, which an edit may point elsewhere.
 */
export type Route = { by: "spelling" | "pieces" } | { by: "file" | "variable"; pointer: string };

export interface Action {
  verb: "read" | "size" | "probe" | "list" | "walk" | "variable" | "write" | "append" | "delete";
  place: string;
  route: Route;
}

/** It keeps a text of all that it has seen, and that text is what it writes. */
export interface Actor {
  id: string;
  kind: "test" | "ant" | "processor" | "shell";
  phase: Phase;
  actions: Action[];
  /** Whether it ends by writing to its module's classes. */
  reports: boolean;
  guards: boolean;
}

export interface Module {
  name: string;
  needs: string[];
  actors: Actor[];
  /** Whether its processor is named in `annotationProcessorPaths`, or found on the class path. */
  namesProcessor: boolean;
}

export interface Plan {
  /** In Maven's order. */
  modules: Module[];
  /** Where edits put files. Any of them may be absent. */
  sources: string[];
  /** Files that may be listed by name, but that nothing reads, sizes or packs. */
  unread: string[];
}

export const apiOf = (module: string) => `${module}/src/main/java/${module}/Api.java`;
export const reportOf = (module: Module, { id }: Actor) => `${module.name}/target/classes/seen/${id}.txt`;
export const actorsOf = (plan: Plan) => plan.modules.flatMap(({ actors }) => actors);

const resourceOf = (module: string, folder: string) => `${module}/${folder}/${module}.txt`;
const scratchIn = (folder: string) => [`${folder}/a.txt`, `${folder}/b.txt`];
const buildFoldersOf = (module: string) => [`${module}/target/scratch`, `${module}/target/classes/made`];

function sourcesOf(module: string): string[] {
  return [
    ...["settings.txt", "data/a.txt", "data/deep/b.txt", `src/main/java/${module}/Extra.java`].map(
      (path) => `${module}/${path}`,
    ),
    resourceOf(module, "src/main/resources"),
    resourceOf(module, "src/test/resources"),
  ];
}

/** The folders that a place may be in. */
function foldersOf(names: string[]): { whole: string[]; shallow: string[] } {
  const whole = [
    "conf",
    "nowhere",
    "target/scratch",
    ...names.flatMap((name) => [
      `${name}/data`,
      `${name}/src`,
      `${name}/src/main/resources`,
      `${name}/target/classes/seen`,
      ...buildFoldersOf(name),
    ]),
  ];
  return { whole, shallow: [...whole, ".", ...names] };
}

/**
 * Not in the build folder of a later module, which Maven cleans only when its turn comes. Nor over a
 * resource that is still to be copied, as Maven would then go by the files' times.
 */
function writable(names: string[], own: string, phase: Phase): string[] {
  const built = names.slice(0, names.indexOf(own) + 1);
  const copied = PHASES.indexOf(phase) >= PHASES.indexOf("compile") ? built : built.slice(0, -1);
  return [
    ...["target/scratch", ...built.flatMap(buildFoldersOf)].flatMap(scratchIn),
    ...copied.map((name) => resourceOf(name, "target/classes")),
  ];
}

export function randomPlan(random: Random): Plan {
  const hasProcessor = random.chance(0.5);
  const names = ["alpha", "beta", "gamma"].slice(0, hasProcessor ? 2 : 2 + random.below(2));
  const sources = ["top.txt", "conf/a.txt", "conf/b.txt", "conf/deep/c.txt", ...names.flatMap(sourcesOf)];
  const modules = names.map((name, index): Module => {
    const kinds: Actor["kind"][] = [
      ...(random.chance(0.7) ? (["test"] as const) : []),
      ...(hasProcessor && (index === 1 || random.chance(0.5)) ? (["processor"] as const) : []),
      ...random.several(2, () => "ant" as const),
      ...(random.chance(0.45) ? (["shell"] as const) : []),
    ];
    const actors = (kinds.length > 0 ? kinds : (["ant"] as const)).map((kind, number): Actor => ({
      id: `${name}-${kind}-${number}`,
      kind,
      phase: kind === "test" ? "test" : kind === "processor" ? "compile" : random.pick(PHASES),
      actions: [],
      reports: random.chance(0.75),
      guards: random.chance(0.4),
    }));
    return { name, needs: random.some(names.slice(0, index)), actors, namesProcessor: random.chance(0.5) };
  });

  // Writes are chosen first, so that reads can be aimed at them, whether they come before or after.
  const direct = (): Route => ({ by: random.pick(["spelling", "pieces"] as const) });
  const written: string[] = [];
  for (const module of modules)
    for (const actor of module.actors) {
      const places = writable(names, module.name, actor.phase);
      actor.actions = random.several(2, () => {
        const contested = written.filter((place) => places.includes(place));
        const place = random.pick(contested.length > 0 && random.chance(0.5) ? contested : places);
        written.push(place);
        return {
          verb: random.pick(["write", "write", "append", "append", "delete"] as const),
          place,
          route: direct(),
        };
      });
      if (actor.reports) written.push(reportOf(module, actor));
    }

  const texts = [...sources, ...names.map(apiOf)];
  const leftByGoals = names.flatMap((name) => [
    resourceOf(name, "target/classes"),
    resourceOf(name, "target/test-classes"),
  ]);
  const binaries = names.flatMap((name) => [
    `${name}/target/${name}-1.jar`,
    `${name}/target/classes/${name}/Api.class`,
  ]);
  const { whole, shallow } = foldersOf(names);
  const file = () =>
    random.pick(random.pick([texts, texts, [...written, "nowhere/x.txt"], [...written, ...leftByGoals]]));

  function look(id: string, number: number): Action {
    const verb = random.pick(["read", "read", "read", "size", "probe", "list", "walk", "variable"] as const);
    if (verb === "variable") return { verb, place: random.pick(VARIABLES), route: direct() };
    if (verb === "list" || verb === "walk")
      return { verb, place: random.pick(verb === "list" ? shallow : whole), route: direct() };
    if (verb === "probe" && random.chance(0.5))
      return { verb, place: random.pick([...binaries, ...whole]), route: direct() };
    const pointers: Route[] = [
      { by: "file", pointer: `pointers/${id}-${number}` },
      { by: "variable", pointer: `REACTOR_${id}_${number}`.replaceAll("-", "_").toUpperCase() },
    ];
    return { verb, place: file(), route: random.chance(0.3) ? random.pick(pointers) : direct() };
  }

  for (const { id, actions } of modules.flatMap(({ actors }) => actors))
    for (let left = 2 + random.below(3); left > 0; left--)
      actions.splice(random.below(actions.length + 1), 0, look(id, left));

  return {
    modules,
    sources,
    unread: ["README.md", "conf/unread.txt", ...names.map((name) => `${name}/data/unread.txt`)],
  };
}

import { dirname } from "node:path";
import { pathToFileURL } from "node:url";
import pLimit from "p-limit";
import type * as z from "zod/mini";
import { FarmError, isDiskFull } from "../../core/errors.ts";
import { targetName, word } from "../../core/graph/fields.ts";
import { check, describeProblem } from "../../core/schema.ts";
import { displayPath } from "../../files/display-path.ts";
import { importModule } from "../../files/install.ts";
import { joinOptions, mavenOptions, type ResolverOptions } from "../../maven/project/options.ts";
import type { Build, Builder, ResolvingScheme, TargetOptions } from "../api/types.ts";
import type { Bundle } from "../bundle/bundles.ts";
import {
  BuildFileError,
  checkTarget,
  type Definition,
  type Scheme,
  TargetError,
  type Where,
  type WithLocation,
  type Resolver,
} from "../definition.ts";
import { schemeName, type TargetFields } from "../schema.ts";
import { bytesOf } from "./bytes.ts";
import { thrownIn, userLineOf } from "./stack.ts";

/** The user's code has the process's working directory to itself, so only one piece of it runs at a time. */
const inTurn = pLimit(1);

/** Runs a bygg.config.ts. It runs in this process, so that `node --inspect` can step through it. */
export async function readConfig(file: string, bundle: Bundle): Promise<Definition> {
  const recorder = new RecordingBuilder(file);
  process.setSourceMapsEnabled(true);
  await inFolderOf(file, async () => {
    const module = (await importModule(pathToFileURL(bundle.path))) as { default?: Partial<Build> };
    if (typeof module.default?.configure !== "function") {
      const advice = "write: export default defineBuild((b) => { … })";
      throw new BuildFileError(displayPath(file), `its default export is not a build; ${advice}`);
    }
    await module.default.configure(recorder.builder);
  }).catch((error: unknown) => Promise.reject(thrownIn(file, error)));
  return recorder.close();
}

/** Runs the user's code, so that a relative path means the same in it as in the file's targets. */
function inFolderOf<T>(file: string, run: () => Promise<T>): Promise<T> {
  return inTurn(async () => {
    const cwd = process.cwd();
    process.chdir(dirname(file));
    try {
      return await supervised(file, run);
    } finally {
      process.chdir(cwd);
    }
  });
}

function resolverOf(file: string, scheme: ResolvingScheme): Resolver {
  return {
    resolve: (path, context, keep) =>
      inFolderOf(file, async () => keep(bytesOf(await scheme.resolve(path, context)))).catch(
        (error: unknown) => {
          // A failed download is no mistake in the build file.
          if (error instanceof FarmError || isDiskFull(error)) throw error;
          throw new TargetError(`cannot resolve ${JSON.stringify(path)}: ${thrownIn(file, error).message}`);
        },
      ),
  };
}

/** Turns each way in which the user's code can end the process into an error. */
async function supervised<T>(file: string, run: () => Promise<T>): Promise<T> {
  const exit = process.exit.bind(process);
  let fail: (error: unknown) => void = () => {};
  const stuck = (): void =>
    fail(new BuildFileError(displayPath(file), "it waits for a promise that never settles"));
  const failed = new Promise<never>((_, reject) => (fail = reject));
  process.exit = () => {
    throw new BuildFileError(
      userLineOf(new Error(), file),
      "a build file may not exit; throw an error instead",
    );
  };
  process.on("beforeExit", stuck).on("uncaughtException", fail);
  try {
    return await Promise.race([failed, run()]);
  } finally {
    process.exit = exit;
    process.off("beforeExit", stuck).off("uncaughtException", fail);
  }
}

/** Implements the Builder. It records what a build file declares, and the line of each declaration. */
class RecordingBuilder {
  private readonly targets = new Map<string, WithLocation<TargetFields>>();
  private readonly schemes = new Map<string, Scheme>();
  private defaults: WithLocation<string>[] | undefined;
  private root: WithLocation<string> | undefined;
  private name: string | undefined;
  private maven: ResolverOptions = {};
  private closed = false;

  constructor(private readonly file: string) {}

  readonly builder: Builder = {
    target: (name, options) => {
      const where = this.here();
      const value = checkTarget(name, withActionAsText(options), where);
      const earlier = this.targets.get(name);
      if (earlier) {
        const problem = `target ${JSON.stringify(name)} is already declared at ${earlier.where()}; rename one`;
        throw new BuildFileError(where(), problem);
      }
      this.targets.set(name, { value, where });
      return name;
    },
    scheme: (name: string, given: ((path: string) => unknown) | ResolvingScheme) => {
      const { where } = this.argument("the scheme's name", schemeName, name);
      if (this.schemes.has(name)) throw new BuildFileError(where(), `the scheme "${name}" is defined twice`);
      if (typeof given !== "function") {
        const forms = "a function from a path to references, or { resolve } with one from a path to bytes";
        if (typeof given?.resolve !== "function")
          throw new BuildFileError(where(), `the scheme "${name}" needs ${forms}`);
        return void this.schemes.set(name, resolverOf(this.file, given));
      }
      this.schemes.set(name, (path) => {
        try {
          return given(path);
        } catch (error) {
          throw thrownIn(this.file, error);
        }
      });
    },
    default: (...targets) => {
      const named = targets.flat().map((name) => this.argument("a default target", targetName, name));
      this.defaults = [...(this.defaults ?? []), ...named];
    },
    maven: (options) => {
      const { value } = this.argument("the argument of b.maven", mavenOptions, options);
      this.maven = joinOptions(this.maven, value);
    },
    root: (folder) => void (this.root = this.argument("the root", word, folder)),
    name: (name) => void (this.name = this.argument("the project's name", targetName, name).value),
  };

  close(): Definition {
    this.closed = true;
    const { file, name, root, defaults, maven, schemes, targets } = this;
    return { file, name, root, defaults, maven, schemes, targets };
  }

  private here(): Where {
    const marker = new Error();
    const where = (): string => userLineOf(marker, this.file);
    if (this.closed)
      throw new BuildFileError(where(), "this runs after the build was read; await it inside defineBuild");
    return where;
  }

  private argument<T>(what: string, schema: z.ZodMiniType<T>, value: unknown): WithLocation<T> {
    const where = this.here();
    const checked = check(schema, value);
    if ("problem" in checked)
      throw new BuildFileError(where(), `${what} ${describeProblem(checked.problem)}`);
    return { value: checked.value, where };
  }
}

function withActionAsText(options: TargetOptions | undefined): unknown {
  return options?.action instanceof URL ? { ...options, action: options.action.href } : options;
}

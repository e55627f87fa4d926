import { dirname } from "node:path";
import { pathToFileURL } from "node:url";
import type * as z from "zod/mini";
import { targetName, word } from "../../core/graph/fields.ts";
import { check, describeProblem } from "../../core/schema.ts";
import { displayPath } from "../../files/display-path.ts";
import { importModule } from "../../files/install.ts";
import { joinOptions, mavenOptions, type ResolverOptions } from "../../maven/project/options.ts";
import type { Build, Builder, TargetOptions } from "../api/types.ts";
import type { Bundle } from "../bundle/bundles.ts";
import {
  BuildFileError,
  checkTarget,
  type Definition,
  type Where,
  type WithLocation,
} from "../definition.ts";
import { schemeName, type TargetFields } from "../schema.ts";
import { thrownIn, userLineOf } from "./stack.ts";

/** Runs a bygg.config.ts. It runs in this process, so that `node --inspect` can step through it. */
export async function readConfig(file: string, bundle: Bundle): Promise<Definition> {
  const recorder = new RecordingBuilder(file);
  const cwd = process.cwd();
  process.setSourceMapsEnabled(true);
  // After this, a relative path means the same in the file's own code as in its targets.
  process.chdir(dirname(file));
  try {
    await supervised(file, async () => {
      const module = (await importModule(pathToFileURL(bundle.path))) as { default?: Partial<Build> };
      if (typeof module.default?.configure !== "function") {
        const advice = "write: export default defineBuild((b) => { … })";
        throw new BuildFileError(displayPath(file), `its default export is not a build; ${advice}`);
      }
      await module.default.configure(recorder.builder);
    });
  } catch (error) {
    throw thrownIn(file, error);
  } finally {
    process.chdir(cwd);
  }
  return recorder.close();
}

/** Turns each way in which the user's code can end the process into an error. */
async function supervised(file: string, run: () => Promise<void>): Promise<void> {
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
    await Promise.race([failed, run()]);
  } finally {
    process.exit = exit;
    process.off("beforeExit", stuck).off("uncaughtException", fail);
  }
}

/** Implements the Builder. It records what a build file declares, and the line of each declaration. */
class RecordingBuilder {
  private readonly targets = new Map<string, WithLocation<TargetFields>>();
  private readonly schemes = new Map<string, (path: string) => unknown>();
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
    scheme: (name, expand) => {
      const { where } = this.argument("the scheme's name", schemeName, name);
      if (this.schemes.has(name)) throw new BuildFileError(where(), `the scheme "${name}" is defined twice`);
      if (typeof expand !== "function")
        throw new BuildFileError(where(), `the scheme "${name}" needs a function from a path to references`);
      this.schemes.set(name, (path) => {
        try {
          return expand(path);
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

import { posix } from "node:path";
import { LOCAL_REPOSITORY } from "../job/virtual.ts";
import { valueAtPath } from "../model/interpolate.ts";
import type { ModelEnvironment } from "../model/model-source.ts";
import { type Model, valueOf } from "../model/types.ts";

/** Thrown where a native rule cannot be sure to do what the plugin would. The message tells the user why. */
export class Declined extends Error {}

/** What the `${…}` expressions in a module's plugin configurations are evaluated against. */
export interface ExpressionScope {
  readonly model: Model;
  /** Both are virtual paths: the module's folder, and the folder of the POM that Maven would be started on. */
  readonly basedir: string;
  readonly top: string;
  readonly parent: ExpressionScope | undefined;
  readonly facts: ModelEnvironment;
}

/** Names that lead into objects which only real Maven has. */
const OBJECTS =
  /^((session|settings|mojo|mojoExecution|plugin|executedProject)\.|(localRepository|reactorProjects)$)/;
const MOST_NESTING = 50;

/** A part of the project, by a path such as `build.finalName` or `parent.basedir`. */
export function projectField(scope: ExpressionScope, path: string): string | undefined {
  const [, first, rest = ""] = /^(\w+)\.?(.*)$/s.exec(path) ?? [];
  if (first === "basedir") {
    return rest.split(".").reduce<string | undefined>((dir, name) => {
      if (dir === undefined || /^((absolute|canonical)(Path|File)|path|)$/.test(name)) return dir;
      return name === "name"
        ? posix.basename(dir)
        : /^parent(File)?$/.test(name)
          ? posix.dirname(dir)
          : undefined;
    }, scope.basedir);
  }
  if (first === "parent" && scope.parent && rest !== "relativePath") return projectField(scope.parent, rest);
  if (path === "name") return scope.model.name ?? scope.model.artifactId;
  if (/^(model|artifact)\.(groupId|artifactId|version)$/.test(path)) return valueAtPath(scope.model, rest);
  return valueAtPath(scope.model, path);
}

/**
 * The value of a name as a plugin's parameter sees it when the goal runs. That differs a little from the model's
 * interpolation.
 */
export function valueOfName(scope: ExpressionScope, name: string): string | undefined {
  if (name === "basedir") return scope.basedir;
  if (name === "settings.localRepository") return LOCAL_REPOSITORY;
  if (name === "session.executionRootDirectory") return scope.top;
  if (OBJECTS.test(name)) throw new Declined(`\${${name}} is known only to Maven itself`);
  const [, path] = /^(?:project|pom)\.(.*)$/s.exec(name) ?? [];
  const { facts, model } = scope;
  const field = path === undefined ? undefined : projectField(scope, path);
  return field ?? facts.user(name) ?? facts.system(name) ?? valueOf(model.properties, name);
}

/** Undefined if the text is a single name that has no value. Within a longer text such a name stays as it is. */
export function evaluate(
  text: string,
  find: (name: string) => string | undefined,
  depth = 0,
): string | undefined {
  if (depth > MOST_NESTING) throw new Declined(`${text} refers to itself`);
  const whole = /^\$\{([^}]*)\}$/.exec(text)?.[1];
  if (whole !== undefined) {
    const value = find(whole);
    return value?.includes("${") ? evaluate(value, find, depth + 1) : value;
  }
  return text.replace(/\$?\$\{[^}]*\}|\$\$/g, (token) =>
    token.startsWith("$$") ? token.slice(1) : (evaluate(token, find, depth + 1) ?? token),
  );
}

export function namesUsedIn(text: string): string[] {
  return [...text.matchAll(/\$\{([^}]+)\}/g)].map(([, name = ""]) => name);
}

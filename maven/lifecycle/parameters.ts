import { posix } from "node:path";
import { VALUE, valuesNamedIn } from "../job/values.ts";
import type { Parameter } from "../plugins/jar.ts";
import { childOf, type Element } from "../xml/element.ts";
import { Declined, evaluate, type ExpressionScope, namesUsedIn, valueOfName } from "./expressions.ts";
import type { Goal } from "./goals.ts";

/**
 * A goal's parameters as its plugin would get them: from the POM, else from a property, else by default.
 * It notes what a rule has read, so that a parameter which the rule does not know cannot pass unseen.
 */
export class Parameters {
  /** The properties that were consulted, with what they were. */
  readonly assumed = new Map<string, string | null>();
  private readonly read = new Set<string>();

  /** `mayBeSetEarlier` says whether an earlier goal may set properties. */
  constructor(
    private readonly goal: Goal,
    private readonly scope: ExpressionScope,
    private readonly mayBeSetEarlier: boolean,
  ) {}

  /** Whether this version of the plugin has the parameter. One that it lacks reads as absent. */
  has(name: string): boolean {
    return this.declared(name) !== undefined;
  }

  /** Whether the POM or a property sets the parameter. */
  isSet(name: string): boolean {
    const { expression = "" } = this.declared(name) ?? {};
    const isProperty =
      /^\$\{(?!(project|session|settings|mojo\w*|plugin|basedir|localRepository|reactorProjects)\b)/;
    return (
      this.written(name) !== undefined || (isProperty.test(expression) && this.look(expression) !== undefined)
    );
  }

  /** Marks parameters as read that cannot change what the goal makes. */
  ignore(...names: readonly string[]): void {
    for (const name of names) this.read.add(name);
  }

  text(name: string): string | undefined {
    this.read.add(name);
    const { expression, fallback } = this.declared(name) ?? {};
    const written = this.written(name)?.text;
    const value = written ? this.value(written) : expression && this.find(expression);
    return value ?? (fallback === undefined ? undefined : this.find(fallback));
  }

  /**
   * Like `text`, but what an earlier goal may yet set stays as `${name}`, for the worker to fill in.
   * `property` is the one that would override it all, as `argLine` does.
   */
  deferred(name: string): { readonly text: string | undefined; readonly property: string | undefined } {
    this.read.add(name);
    const { expression, fallback } = this.declared(name) ?? {};
    const written = this.written(name)?.text;
    if (written) return { text: this.deferredValue(written), property: undefined };
    const quietly = (text: string | undefined): string | undefined =>
      text && evaluate(text, (other) => valueOfName(this.scope, other));
    const [property] = namesUsedIn(expression ?? "");
    const isGiven = property !== undefined && this.scope.facts.user(property) !== undefined;
    return { text: quietly(expression) ?? quietly(fallback), property: isGiven ? undefined : property };
  }

  /** Goals rarely set a switch, so one that is only the name of an unset property is assumed to stay unset. */
  flag(name: string, otherwise = false): boolean {
    const written = this.element(name)?.text ?? "";
    const isUnset = /^\$\{[^}]+\}$/.test(written) && this.find(withoutTokens(written)) === undefined;
    const text = isUnset ? this.find(this.declared(name)?.fallback ?? written) : this.text(name);
    return text === undefined ? otherwise : text.toLowerCase() === "true";
  }

  /** The parameter as an absolute virtual path. */
  path(name: string): string | undefined {
    const text = this.text(name);
    return text ? this.resolve(text) : undefined;
  }

  resolve(path: string): string {
    return posix.resolve(this.scope.basedir, path.replaceAll("\\", "/"));
  }

  /** A list parameter's items, or the parts of its text between commas. Undefined if it is not set. */
  list(name: string): string[] | undefined {
    if (!this.isSet(name)) return void this.read.add(name);
    const children = this.element(name)?.children ?? [];
    if (children.length > 0) return children.flatMap(({ text }) => (text && this.value(text)) || []);
    return this.text(name)
      ?.split(",")
      .map((item) => item.trim())
      .filter(Boolean);
  }

  /** The parameter as the POM has it. Its texts must go through `value` or `deferredValue`. */
  element(name: string): Element | undefined {
    this.read.add(name);
    return this.written(name);
  }

  /** Evaluates a text from the POM. It declines if a name has no value yet and an earlier goal may set one. */
  value(text: string): string | undefined {
    const value = this.find(withoutTokens(text));
    const [unknown] = this.mayBeSetEarlier ? namesUsedIn(value ?? text) : [];
    if (unknown !== undefined) throw new Declined(`it uses \${${unknown}}, which an earlier goal may set`);
    return value;
  }

  /**
   * Like `value`, but a name without a value stays for the worker to fill in. A text that is only such a name, and
   * that no goal can set, is absent.
   */
  deferredValue(text: string): string | undefined {
    return (
      evaluate(text, (name) => valueOfName(this.scope, name)) ?? (this.mayBeSetEarlier ? text : undefined)
    );
  }

  /** Declines if anything is set that the rule has not asked about. */
  assertAllRead(): void {
    const unread = this.goal.mojo.parameters.filter(({ name }) => !this.read.has(name) && this.isSet(name));
    if (unread.length > 0) throw new Declined(`it sets ${unread.map(({ name }) => `<${name}>`).join(", ")}`);
  }

  private find(text: string): string | undefined {
    return withoutTokens(this.look(text));
  }

  private look(text: string): string | undefined {
    return evaluate(text, (name) => {
      const value = valueOfName(this.scope, name);
      if (
        this.scope.facts.user(name) === undefined &&
        !/^(project|pom|env|session|settings)\.|^basedir$/.test(name)
      )
        this.assumed.set(name, value ?? null);
      return value;
    });
  }

  private declared(name: string): Parameter | undefined {
    return this.goal.mojo.parameters.find((parameter) => parameter.name === name);
  }

  private written(name: string): Element | undefined {
    const parameter = this.declared(name);
    const { configuration } = this.goal;
    const element =
      parameter && (childOf(configuration, name) ?? childOf(configuration, parameter.alias ?? ""));
    return element && (element.text !== "" || element.children.length > 0) ? element : undefined;
  }
}

/** A private value stands in the model as a token. A rule cannot decide by a token, so it declines. */
function withoutTokens<Text extends string | undefined>(text: Text): Text {
  const [hidden] = valuesNamedIn(text ?? "").filter((name) => name !== VALUE.user);
  if (hidden !== undefined)
    throw new Declined(`it uses \${${hidden.replace(/^property\./, "")}}, whose value stays on this machine`);
  return text;
}

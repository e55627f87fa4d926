import { posix } from "node:path";
import { VALUE, valuesNamedIn } from "../job/values.ts";
import { childOf, type Element } from "../xml/element.ts";
import type { Parameter } from "../plugins/jar.ts";
import { Declined, evaluate, lookUp, namesIn, type Scope } from "./expressions.ts";
import type { Goal } from "./goals.ts";

/**
 * A goal's parameters as its plugin would get them: from the POM, else from a property, else by default.
 * It notes what a rule has read, so that a parameter which the rule does not know cannot pass unseen.
 */
export class Parameters {
  /** The properties that were consulted, with what they were. */
  readonly assumed = new Map<string, string | null>();
  private readonly read = new Set<string>();

  /** `isOpen` says whether an earlier goal may set properties. */
  constructor(
    private readonly goal: Goal,
    private readonly scope: Scope,
    private readonly isOpen: boolean,
  ) {}

  /** Whether this version of the plugin has it. One that it lacks reads as absent. */
  has(name: string): boolean {
    return this.declared(name) !== undefined;
  }

  /** Whether the POM or a property gives it. */
  isSet(name: string): boolean {
    const { expression = "" } = this.declared(name) ?? {};
    const isProperty =
      /^\$\{(?!(project|session|settings|mojo\w*|plugin|basedir|localRepository|reactorProjects)\b)/;
    return (
      this.written(name) !== undefined || (isProperty.test(expression) && this.look(expression) !== undefined)
    );
  }

  /** For parameters that cannot change what the goal makes. */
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
  late(name: string): { readonly text: string | undefined; readonly property: string | undefined } {
    this.read.add(name);
    const { expression, fallback } = this.declared(name) ?? {};
    const written = this.written(name)?.text;
    if (written) return { text: this.lateValue(written), property: undefined };
    const quietly = (text: string | undefined): string | undefined =>
      text && evaluate(text, (other) => lookUp(this.scope, other));
    const [property] = namesIn(expression ?? "");
    const isGiven = property !== undefined && this.scope.facts.user(property) !== undefined;
    return { text: quietly(expression) ?? quietly(fallback), property: isGiven ? undefined : property };
  }

  flag(name: string, otherwise = false): boolean {
    const text = this.text(name);
    return text === undefined ? otherwise : text.toLowerCase() === "true";
  }

  /** Absolute and virtual. */
  path(name: string): string | undefined {
    const text = this.text(name);
    return text ? this.resolve(text) : undefined;
  }

  resolve(path: string): string {
    return posix.resolve(this.scope.basedir, path.replaceAll("\\", "/"));
  }

  /** Its items, or the parts of its text between commas. Undefined if it is not set. */
  list(name: string): string[] | undefined {
    if (!this.isSet(name)) return void this.read.add(name);
    const children = this.element(name)?.children ?? [];
    if (children.length > 0) return children.flatMap(({ text }) => (text && this.value(text)) || []);
    return this.text(name)
      ?.split(",")
      .map((item) => item.trim())
      .filter(Boolean);
  }

  /** As the POM has it. Its texts are for `value` or `lateValue`. */
  element(name: string): Element | undefined {
    this.read.add(name);
    return this.written(name);
  }

  /** A text from the POM. */
  value(text: string): string | undefined {
    const value = this.find(plain(text));
    const [unknown] = this.isOpen ? namesIn(value ?? text) : [];
    if (unknown !== undefined) throw new Declined(`it uses \${${unknown}}, which an earlier goal may set`);
    return value;
  }

  /** Likewise, but a name without a value stays. If it is the whole text and is never set, the text is absent. */
  lateValue(text: string): string | undefined {
    return evaluate(text, (name) => lookUp(this.scope, name)) ?? (this.isOpen ? text : undefined);
  }

  /** Declines if anything is set that the rule has not asked about. */
  assertAllRead(): void {
    const unread = this.goal.mojo.parameters.filter(({ name }) => !this.read.has(name) && this.isSet(name));
    if (unread.length > 0) throw new Declined(`it sets ${unread.map(({ name }) => `<${name}>`).join(", ")}`);
  }

  private find(text: string): string | undefined {
    return plain(this.look(text));
  }

  private look(text: string): string | undefined {
    return evaluate(text, (name) => {
      const value = lookUp(this.scope, name);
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

/** A rule decides by its parameters, which it cannot by a token. */
function plain<Text extends string | undefined>(text: Text): Text {
  const [hidden] = valuesNamedIn(text ?? "").filter((name) => name !== VALUE.user);
  if (hidden !== undefined)
    throw new Declined(`it uses \${${hidden.replace(/^property\./, "")}}, whose value stays on this machine`);
  return text;
}

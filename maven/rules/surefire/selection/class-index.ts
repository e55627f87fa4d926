import type { Digest } from "../../../../core/digest.ts";
import { getOrMake } from "../../../../core/maps.ts";
import { type ClassSummary, fieldsIn, type FieldSummary, type MethodSummary, PRIVATE } from "./summaries.ts";

/** Stands for a folder among the files of an entry. */
export const FOLDER = "folder";

/** A folder or a jar of the project that is on the class path. */
export interface ClassPathEntry {
  /** From the project's root. */
  readonly path: string;
  readonly form: "folder" | "jar" | "absent";
  readonly files: ReadonlyMap<string, Digest | typeof FOLDER>;
  /** The lines of a jar's manifest. */
  readonly manifest?: readonly string[];
}

export interface ProjectClass {
  readonly entry: ClassPathEntry;
  readonly file: string;
  readonly digest: Digest;
  readonly summary: ClassSummary;
}

export interface DeclaredField extends FieldSummary {
  /** The declaring class, and the name after it. */
  readonly owner: string;
  readonly key: string;
}

interface MethodTables {
  readonly byId: ReadonlyMap<string, MethodSummary>;
  readonly byName: ReadonlyMap<string, MethodSummary>;
}

const tables = new WeakMap<ClassSummary, MethodTables>();

/** The project's classes as the tests' class loader finds them. */
export class ClassIndex {
  private readonly ancestries = new Map<string, readonly string[]>();
  private readonly fields = new Map<string, DeclaredField | null>();

  private readonly overrides = new Map<string, readonly string[]>();
  private packages: ReadonlySet<string> | undefined;

  /** `overridable` has the methods of each supertype that is not the project's, or null if they are unknown. */
  constructor(
    readonly entries: readonly ClassPathEntry[],
    readonly classes: ReadonlyMap<string, ProjectClass>,
    readonly overridable: ReadonlyMap<string, readonly string[] | null>,
    /** The classes that the project's code names, and that the class path lacks. */
    private readonly missing: ReadonlySet<string>,
  ) {}

  summaryOf(className: string): ClassSummary | undefined {
    return this.classes.get(className)?.summary;
  }

  hasPackageOf(className: string): boolean {
    this.packages ??= new Set([...this.classes.keys()].map(packageOf));
    return this.packages.has(packageOf(className));
  }

  methodsOf(className: string): MethodTables | undefined {
    const summary = this.summaryOf(className);
    return (
      summary &&
      getOrMake(tables, summary, () => ({
        byId: new Map(summary.methods.map((method) => [method.id, method])),
        byName: new Map(summary.methods.map((method) => [method.name, method])),
      }))
    );
  }

  /** A class and its supertypes, as far as the first that are not the project's. */
  ancestryOf(className: string): readonly string[] {
    return getOrMake(this.ancestries, className, () => {
      const all = new Set([className]);
      for (const name of all) for (const other of this.summaryOf(name)?.supertypes ?? []) all.add(other);
      return [...all];
    });
  }

  /** The methods of a class and of its supertypes that override a library's or the JDK's, as `Class.name(descriptor)`. */
  overridesIn(className: string): readonly string[] {
    return getOrMake(this.overrides, className, () => {
      const ancestry = this.ancestryOf(className);
      const inherited = ancestry
        .filter((name) => !this.classes.has(name))
        .map((name) => this.overridable.get(name));
      const isInherited = (id: string): boolean => inherited.some((methods) => methods?.includes(id) ?? true);
      const isOverride = ({ id, access }: MethodSummary): boolean =>
        !(access & PRIVATE) && !id.startsWith("<") && isInherited(id);
      return ancestry
        .flatMap((name) =>
          (this.summaryOf(name)?.methods ?? []).filter(isOverride).map(({ id }) => `${name}.${id}`),
        )
        .sort();
    });
  }

  /** Whether a class's code names one that cannot be loaded. An edit of any method may then make the JVM reject the class. */
  mayFailToLink(className: string): boolean {
    const isUnloadable = (name: string): boolean =>
      this.ancestryOf(name).some((one) => this.missing.has(one));
    return this.missing.size > 0 && (this.summaryOf(className)?.inCode.some(isUnloadable) ?? false);
  }

  /** Finds the field that code means by `Class.name`. A compiler accepts no name that could mean two. */
  fieldOf(reference: string): DeclaredField | undefined {
    const found = getOrMake(this.fields, reference, () => {
      const [className, name] = splitMember(reference);
      for (const owner of this.ancestryOf(className)) {
        const field = this.summaryOf(owner)?.fields.find((one) => one.name === name);
        if (field) return { ...field, owner, key: `${owner}.${name}` };
      }
      return null;
    });
    return found ?? undefined;
  }

  /** The project's fields that a method reads, and then those that it writes. */
  fieldsUsedBy(method: MethodSummary | undefined): DeclaredField[] {
    const { reads, writes } = fieldsIn(method);
    return [...reads, ...writes].flatMap((name) => this.fieldOf(name) ?? []);
  }
}

/** Splits `a.B.name`, which a descriptor may follow. Neither a member's name nor a descriptor has a dot. */
export function splitMember(member: string): [className: string, rest: string] {
  const dot = member.lastIndexOf(".");
  return [member.slice(0, dot), member.slice(dot + 1)];
}

/** Returns a class's package with the dot after it, or nothing for the unnamed one. */
export function packageOf(className: string): string {
  return className.slice(0, className.lastIndexOf(".") + 1);
}

export function fileOfClass(className: string): string {
  return `${className.replaceAll(".", "/")}.class`;
}

export function classOfFile(file: string): string {
  return file.slice(0, -".class".length).replaceAll("/", ".");
}

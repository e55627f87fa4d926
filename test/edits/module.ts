import type { Random } from "../support/maven/random.ts";

/*
 * A module whose sources follow from a small model. Most changes of the model change one file's text and other files'
 * classes: through constants, overloads, inherited members, bridges, the kinds of types, and names that hide others.
 */

interface Part {
  readonly id: number;
  /** The numbers of parts that came before it. One that has been deleted is passed over. */
  parent?: number;
  next?: number;
  calls: number[];
  constantFrom?: number;
  anonymous?: number;
  constant: number;
  salt: number;
  parameter: string;
  flags: Set<Flag>;
}

const FLAGS = [
  ...["pickInt", "weighInt", "source", "get", "lambda", "switch", "privateField", "deprecated", "narrowSize"],
  ...["shape", "helper", "hash", "nested", "marked", "made", "data", "beneath"],
] as const;
type Flag = (typeof FLAGS)[number] | "infers" | "usesMode";
const COLOURS = ["RED", "GREEN", "BLUE", "GREY"];
const PARTS = 26;

export class RandomModule {
  private parts: Part[] = [];
  private shared = {
    colours: COLOURS,
    shapes: 2,
    isHelperClass: true,
    hidesObjects: false,
    isModeAbstract: false,
  };
  private saved = "";
  /** A part whose file is gone, though others may still name it. */
  private lost: number | undefined;
  private count = 0;

  /** `beneath` is the module that this one depends on. With `hasProcessors`, some parts have Lombok's annotations and `@Made`. */
  constructor(
    private readonly random: Random,
    readonly name: string,
    private readonly beneath?: RandomModule,
    private readonly hasProcessors = false,
  ) {
    while (this.count < PARTS) this.addPart();
  }

  /** Changes one thing, and says what. `undo` takes it back. */
  edit(): string {
    const { random, shared } = this;
    this.saved = JSON.stringify([this.parts.map((one) => ({ ...one, flags: [...one.flags] })), shared]);
    const part = random.pick(this.parts);
    const earlier = () => random.maybe(0.8, () => random.below(part.id || 1));
    const toggle = (flag: Flag) => void (part.flags.delete(flag) || part.flags.add(flag));
    const flag = random.pick(FLAGS);
    const edits: [string, number, () => unknown][] = [
      ["a body", 8, () => part.salt++],
      [`the flag ${flag}`, 12, () => toggle(flag)],
      ["a constant", 3, () => part.constant++],
      ["a constant's source", 1, () => (part.constantFrom = earlier())],
      ["a constant's source, perhaps in a cycle", 1, () => (part.constantFrom = random.pick(this.parts).id)],
      ["a superclass", 2, () => (part.parent = earlier())],
      ["a return type", 2, () => (part.next = earlier())],
      ["an anonymous class", 2, () => (part.anonymous = earlier())],
      ["a parameter's name", 2, () => (part.parameter = random.pick(["seed", "start", "first"]))],
      ["a new file", 2, () => this.addPart()],
      [
        "a deleted file",
        2,
        () => this.parts.length > PARTS - 4 && (this.parts = this.parts.filter((one) => one !== part)),
      ],
      ["a deleted file that others may need", 1, () => (this.lost = part.id)],
      ["an enum's order", 1, () => (shared.colours = [...shared.colours.slice(1), shared.colours[0]!])],
      ["a sealed type", 2, () => (shared.shapes = 2 + random.below(3))],
      ["a class for an interface", 1, () => (shared.isHelperClass = !shared.isHelperClass)],
      ["a class that hides an import", 1, () => (shared.hidesObjects = !shared.hidesObjects)],
      ["an abstract enum", 1, () => (shared.isModeAbstract = !shared.isModeAbstract)],
      [
        "code that depends on javac's order",
        1,
        () => {
          const has = this.parts.filter(({ flags }) => flags.delete("infers") || flags.delete("usesMode"));
          if (has.length === 0) toggle(random.pick(["infers", "usesMode"] as const));
        },
      ],
    ];
    const [what, , apply] = random.pick(edits.flatMap((one) => Array<typeof one>(one[1]).fill(one)));
    apply();
    return `${this.name}: ${what} (C${part.id})`;
  }

  undo(): void {
    const [parts, shared] = JSON.parse(this.saved);
    this.parts = parts.map((one: { flags: Flag[] }) => ({ ...one, flags: new Set(one.flags) }));
    this.shared = shared;
    this.lost = undefined;
  }

  /** Forgets a deleted file that nothing needed. */
  accept(): void {
    this.parts = this.parts.filter(({ id }) => id !== this.lost);
    this.lost = undefined;
  }

  /** By their paths below the source root. */
  files(): Record<string, string> {
    const { name, shared } = this;
    const shapes = Array.from({ length: shared.shapes }, (_, i) => `Shape${i}`);
    const mode = shared.isModeAbstract ? "ON { int level() { return 1; } }; abstract int level();" : "ON";
    const types: Record<string, string> = {
      "p/Base":
        "public class Base { public Base(int origin) {} public int weigh(long load) { return 0; } public Number size() { return 0; } public String get(String key) { return key; } }",
      "p/Source": "public interface Source<T> { T get(T given); }",
      "p/Colour": `public enum Colour { ${shared.colours.join(", ")} }`,
      "p/Helper": `public ${shared.isHelperClass ? "class" : "interface"} Helper { public static int help() { return 1; } }`,
      "p/Shape": `public sealed interface Shape permits ${shapes.join(", ")} {}`,
      "q/Modes": `public class Modes { public enum Mode { ${mode} } }`,
      "q/Left": "public interface Left {}",
      "p/Right": "public interface Right {}",
      "q/One": "public class One implements Left, Right {}",
      "q/Two": "public class Two implements Right, Left {}",
      ...Object.fromEntries(
        shapes.map((shape) => [`p/${shape}`, `public record ${shape}(int sides) implements Shape {}`]),
      ),
      ...(shared.hidesObjects && { "q/Objects": "class Objects { static int hash(int one) { return 7; } }" }),
      ...Object.fromEntries(
        this.parts
          .filter(({ id }) => id !== this.lost)
          .map((part) => [`${packageOf(part.id)}/C${part.id}`, this.classOf(part)]),
      ),
    };
    const imports = `import java.util.*;\nimport ${name}.p.*;\nimport ${name}.q.*;`;
    return Object.fromEntries(
      Object.entries(types).map(([path, text]) => [
        `${name}/${path}.java`,
        `package ${name}.${path[0]};\n${imports}\n${text}\n`,
      ]),
    );
  }

  private addPart(): void {
    const { random } = this;
    const id = this.count++;
    const earlier = (chance: number) => (id > 0 ? random.maybe(chance, () => random.below(id)) : undefined);
    this.parts.push({
      ...{ id, constant: id, salt: 0, parameter: "seed", flags: new Set(random.some(FLAGS, 0.2)) },
      ...{ parent: earlier(0.3), next: earlier(0.3), constantFrom: earlier(0.3), anonymous: earlier(0.15) },
      calls: [earlier(0.8) ?? []].flat(),
    });
  }

  private find(id: number | undefined): Part | undefined {
    return this.parts.find((part) => part.id === id);
  }

  private parentOf(part: Part): Part | undefined {
    return part.parent === part.id ? undefined : this.find(part.parent);
  }

  /** Code that calls a part, and through it one that it does not name. */
  private callOf({ id }: Part, prefix = ""): string {
    const type = `${prefix && `${prefix}.${packageOf(id)}.`}C${id}`;
    return `${type}.K + ${type}.pick${id}(1) + new ${type}(1).next${id}().weigh(1) + new ${type}(2).size().intValue()`;
  }

  private classOf(part: Part): string {
    const { id, flags, parameter } = part;
    const having = (flag: Flag, text: string) => (flags.has(flag) ? text : "");
    const nameOf = (other: Part | undefined) => (other ? `C${other.id}` : "Base");
    const [from, anonymous] = [
      part.constantFrom === id ? undefined : this.find(part.constantFrom),
      this.find(part.anonymous),
    ];
    const below = this.beneath?.find(id % PARTS);
    const terms = [
      String(part.salt),
      ...part.calls.flatMap((other) => this.find(other) ?? []).map((other) => this.callOf(other)),
      anonymous ? `new C${anonymous.id}(x) { int own = x; }.own` : "",
      having("lambda", "Optional.of(x).map(y -> y + x).get()"),
      having("switch", "switch (Colour.values()[x]) { case BLUE -> 1; case RED -> 2; default -> 3; }"),
      having("shape", "((Object) this instanceof Shape0 shape ? shape.sides() : Shape.class.hashCode())"),
      having("helper", "Helper.help()"),
      having("hash", "Objects.hash(x)"),
      having("infers", "Arrays.asList(new One(), new Two()).size()"),
      having("usesMode", "Modes.Mode.ON.ordinal()"),
      below && this.beneath ? having("beneath", this.beneath.callOf(below, this.beneath.name)) : "",
      below && this.beneath ? having("helper", `${this.beneath.name}.p.Helper.help()`) : "",
      this.hasProcessors ? having("data", "getCount()") + having("made", ` + C${id}Made.MEMBERS`) : "",
    ];
    const members = [
      `public static final int K = ${from ? `C${from.id}.K + ` : ""}${part.constant};`,
      this.hasProcessors ? having("data", "@lombok.Getter @lombok.Setter private int count;") : "",
      having("privateField", "private int hidden;"),
      `public C${id}(int ${parameter}) { super(${parameter}); }`,
      `${having("deprecated", "@Deprecated ")}public static int pick${id}(long value) { return 1; }`,
      having("pickInt", `public static int pick${id}(int value) { return 2; }`),
      having("weighInt", "public int weigh(int load) { return 3; }"),
      having("get", `public String get(String ${parameter}) { return ${parameter}; }`),
      having("narrowSize", "public Integer size() { return 4; }"),
      having("nested", `public static class Inner${id} extends Base { private Inner${id}() { super(0); } }`),
      `public ${nameOf(this.find(part.next))} next${id}() { return null; }`,
      `int run${id}(int x) {\n    return ${terms.filter(Boolean).join("\n      + ")};\n  }`,
    ];
    const interfaces = [having("source", "Source<String>"), having("marked", "java.io.Serializable")].filter(
      Boolean,
    );
    const head = `${this.hasProcessors ? having("made", "@maker.Made ") : ""}public class C${id} extends ${nameOf(this.parentOf(part))}`;
    return `${head}${interfaces.length > 0 ? ` implements ${interfaces.join(", ")}` : ""} {\n  ${members.filter(Boolean).join("\n  ")}\n}`;
  }
}

const packageOf = (id: number) => (id % 2 === 0 ? "p" : "q");

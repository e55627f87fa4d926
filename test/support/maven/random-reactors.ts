import { Random } from "./random.ts";
import { fixedFiles } from "./reactors/files.ts";
import { type Action, actorsOf, apiOf, MARKER, type Plan, randomPlan, VARIABLES } from "./reactors/plan.ts";

/** All that a build depends on. */
export interface State {
  files: Record<string, string>;
  env: Record<string, string>;
}

export interface Round extends State {
  /** What led here from the round before. */
  edit: string;
  /** The edit changed only the bytes, and not the size, of a file that nothing reads. */
  isUnread: boolean;
}

/** A file or a variable. */
type Slot = readonly [keyof State, string];

/** A reactor whose tests, Ant scripts, processor and child processes use random places, and edits of it. */
export class RandomReactor {
  readonly plan: Plan;
  private readonly random: Random;
  private readonly history: Round[] = [];
  private words = 0;

  constructor(seed: number, number: number) {
    this.random = new Random(Math.imul(seed, 0x9e3779b1) ^ Math.imul(number + 1, 0x85ebca6b));
    this.plan = randomPlan(this.random);
  }

  /** The project at first, and then after one more edit each time. */
  next(): Round {
    const last = this.history.at(-1);
    const round = last ? this.edited(last) : { ...this.first(), edit: "the first build", isUnread: false };
    this.history.push(round);
    return round;
  }

  private first(): State {
    const { plan, random } = this;
    const state: State = { files: fixedFiles(plan), env: {} };
    const slots: Slot[] = [
      ...[...random.some(plan.sources, 0.6), ...plan.modules.map(({ name }) => apiOf(name))].map(
        (path) => ["files", path] as const,
      ),
      ...random.some(VARIABLES).map((name) => ["env", name] as const),
    ];
    for (const [kind, name] of slots) state[kind][name] = this.content(name, this.word());
    for (const path of plan.unread) state.files[path] = this.unreadText();
    for (const action of this.actions()) {
      const pointer = pointerOf(action);
      if (pointer) state[pointer[0]][pointer[1]] = action.place;
    }
    return state;
  }

  private edited(last: Round): Round {
    const { plan, random } = this;
    const state: State = { files: { ...last.files }, env: { ...last.env } };
    const set = ([kind, name]: Slot, word: string) => {
      const verb = name in state[kind] ? "change" : "add";
      state[kind][name] = this.content(name, word);
      return `${verb} ${name}: ${word}`;
    };
    const change = (slot: Slot) => {
      const [kind, name] = slot;
      if (!(name in state[kind]) || name.endsWith("Api.java") || random.chance(0.6))
        return set(slot, this.word());
      delete state[kind][name];
      return `delete ${name}`;
    };

    // A failure would hide all that later edits do, so it does not last.
    const poisoned = this.slots().find(([kind, name]) => state[kind][name]?.includes(MARKER));
    if (poisoned && random.chance(0.8))
      return { ...state, edit: set(poisoned, this.word()), isUnread: false };

    if (random.chance(0.2)) {
      const path = random.pick(plan.unread);
      state.files[path] = this.unreadText();
      return { ...state, edit: `change ${path}, which nothing reads`, isUnread: true };
    }
    if (this.history.length > 2 && random.chance(0.1)) {
      const index = random.below(this.history.length - 1);
      return { ...this.history[index]!, edit: `go back to round ${index}`, isUnread: false };
    }

    const guards = actorsOf(plan).filter(({ guards }) => guards);
    const shown = guards
      .flatMap(({ actions }) => actions)
      .filter(({ verb }) => verb === "read" || verb === "variable");
    const guarded = this.usedBy(shown, state);
    if (guarded.length > 0 && random.chance(0.2))
      return { ...state, edit: set(random.pick(guarded), MARKER), isUnread: false };

    const pointers = this.actions().flatMap((action) => (pointerOf(action) ? [pointerOf(action)!] : []));
    const used = this.usedBy(this.actions(), state);
    const edits = Array.from({ length: random.chance(0.3) ? 2 : 1 }, () => {
      if (pointers.length === 0 || random.chance(0.85))
        return change(random.pick(used.length > 0 && random.chance(0.75) ? used : this.slots()));
      const [kind, name] = random.pick(pointers);
      state[kind][name] = random.pick(plan.sources);
      return `point ${name} at ${state[kind][name]}`;
    });
    return { ...state, edit: edits.join("; "), isUnread: false };
  }

  private actions(): Action[] {
    return actorsOf(this.plan).flatMap(({ actions }) => actions);
  }

  private slots(): Slot[] {
    const paths = [...this.plan.sources, ...this.plan.modules.map(({ name }) => apiOf(name))];
    return [
      ...paths.map((path) => ["files", path] as const),
      ...VARIABLES.map((name) => ["env", name] as const),
    ];
  }

  /** The slots that these actions name, or whose folders they name. */
  private usedBy(actions: Action[], state: State): Slot[] {
    const places = actions.map((action) => {
      const pointer = pointerOf(action);
      return pointer ? state[pointer[0]][pointer[1]] : action.place;
    });
    return this.slots().filter(([, name]) =>
      places.some((place) => name === place || name.startsWith(`${place}/`)),
    );
  }

  /** A new one each time, of one of a few lengths. */
  private word(): string {
    return `${this.random.pick(["ash", "elm", "birch", "willow"])}${this.words++}`;
  }

  private unreadText(): string {
    return String(this.words++).padStart(8, "0");
  }

  private content(name: string, word: string): string {
    const [, owner, type] = /(\w+)\/(\w+)\.java$/.exec(name) ?? [];
    const module = this.plan.modules.find(({ name }) => name === owner);
    if (!module) return word;
    // javac copies the constants of other modules into this class.
    const value = ["WORD", ...module.needs.map((need) => `${need}.Api.WORD`)].join(" + ");
    return `package ${owner};
public class ${type} {
  public static final String WORD = "${word}";
  public static String value() { return ${value}; }
}
`;
  }
}

function pointerOf({ route }: Action): Slot | undefined {
  return "pointer" in route ? [route.by === "file" ? "files" : "env", route.pointer] : undefined;
}

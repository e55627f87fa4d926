import * as fs from "node:fs";
import { join } from "node:path";
import { LRUCache } from "lru-cache";
import { type Digest, sha256 } from "../../../../core/digest.ts";
import { StepError } from "../../../../core/failure.ts";
import { getOrMake } from "../../../../core/maps.ts";
import { TRUSTED } from "../../../../workers/jvm/configs.ts";
import type { ToolCall } from "../../../../workers/jvm/request.ts";
import type { JobContext } from "../../../step/job-context.ts";

/* What ../java/bygg/ClassSummaries.java says of classes. Class names have dots, and a member follows its class after a dot. */

export const [PRIVATE, STATIC, FINAL] = [0x2, 0x8, 0x10];

export interface ClassSummary {
  readonly name: string;
  readonly supertypes: readonly string[];
  /** Hashes what matters to every user of the class: its modifiers, supertypes and annotations. */
  readonly head: string;
  /** Hashes what else reflection shows: its members, with their annotations. */
  readonly shape: string;
  /** The classes that the head and the shape name. */
  readonly inHead: readonly string[];
  readonly inShape: readonly string[];
  /** The classes that the JVM may load in order to verify its methods, whether they run or not. */
  readonly inCode: readonly string[];
  /** The number by which JaCoCo knows the class, in hexadecimal. */
  readonly checksum: string;
  readonly fields: readonly FieldSummary[];
  readonly methods: readonly MethodSummary[];
}

export interface FieldSummary {
  readonly name: string;
  /** A descriptor. */
  readonly type: string;
  readonly access: number;
  readonly hash: string;
}

export interface MethodSummary {
  /** The name and the descriptor. */
  readonly id: string;
  /** The same, but a lambda is named after the method that holds it, as in `run()V#2`. */
  readonly name: string;
  readonly access: number;
  readonly code: string;
  /** Hashes where in the code lines begin, without their numbers. */
  readonly lines: string;
  /** How many probes JaCoCo gives it. */
  readonly probes: number;
  /**
   * Some of its instructions, in their order. Each is a letter and an operand:
   *
   *   cMETHOD  calls it             rFIELD  reads it     m  stores in an array
   *   hMETHOD  makes a function     wFIELD  writes it    x  returns      jNUMBER  may jump to the step of that number
   */
  readonly steps: readonly string[];
  readonly types: readonly string[];
}

const fieldLists = new WeakMap<MethodSummary, Record<"reads" | "writes", string[]>>();

/** The fields that a method names. */
export function fieldsIn(method: MethodSummary | undefined): Record<"reads" | "writes", readonly string[]> {
  const after = (letter: string): string[] => [
    ...new Set(method?.steps.flatMap((step) => (step.startsWith(letter) ? step.slice(1) : []))),
  ];
  return method
    ? getOrMake(fieldLists, method, () => ({ reads: after("r"), writes: after("w") }))
    : { reads: [], writes: [] };
}

const MOST_BYTES = 96 << 20;

/** An entry is the JSON of a line. The tool sees only bytes that a key names, so tenants can share its answers. */
const known = new LRUCache<string, { readonly value: unknown }>({ maxSize: MOST_BYTES });

type Run = Pick<JobContext<unknown>, "step" | "guard">;

/** Summarises class files, which are read only if their digest is new. One that cannot be parsed gives null. */
export function summarise(
  run: Run,
  files: readonly { readonly digest: Digest; readonly read: () => Promise<Buffer> }[],
): Promise<(ClassSummary | null)[]> {
  return answersTo(
    run,
    files,
    ({ digest }) => digest,
    async (lacking, folder) => {
      const classes = join(folder, "classes");
      const fd = fs.openSync(run.guard.write(classes), "wx");
      try {
        for (const { read } of lacking) {
          const [bytes, length] = [await read(), Buffer.alloc(4)];
          length.writeUInt32BE(bytes.length);
          fs.writeFileSync(fd, Buffer.concat([length, bytes]));
        }
      } finally {
        fs.closeSync(fd);
      }
      return { classes };
    },
  );
}

/** Lists the methods that a subclass of each of these types of the libraries or the JDK could override. Null if it is unknown. */
export function overridableIn(
  run: Run,
  types: readonly string[],
  libraries: readonly string[],
): Promise<(readonly string[] | null)[]> {
  const where = sha256(JSON.stringify([run.step.jdk.identity, libraries]));
  return answersTo(
    run,
    types,
    (type) => `${where} ${type}`,
    (lacking) => Promise.resolve({ types: lacking, libraries }),
  );
}

/** Returns those of these types that the libraries and the JDK lack, or of which they lack a supertype. */
export async function missingAmong(
  run: Run,
  types: readonly string[],
  libraries: readonly string[],
): Promise<Set<string>> {
  const where = sha256(JSON.stringify([run.step.jdk.identity, libraries]));
  const found = await answersTo<string, true | null>(
    run,
    types,
    (type) => `${where} has ${type}`,
    (lacking) => Promise.resolve({ named: lacking, libraries }),
  );
  return new Set(types.filter((_, i) => !found[i]));
}

async function answersTo<Question, Answer>(
  { step, guard }: Run,
  questions: readonly Question[],
  keyOf: (question: Question) => string,
  ask: (lacking: Question[], folder: string) => Promise<ToolCall["arguments"]>,
): Promise<Answer[]> {
  const answers = questions.map((question) => known.get(keyOf(question)));
  const lacking = [...answers.keys()].filter((i) => !answers[i]);
  if (lacking.length > 0) {
    const { jvms, jdk, log, signal, stepDir } = step;
    const folder = fs.mkdtempSync(join(stepDir, "summaries-"));
    const output = join(folder, "output");
    const asked = lacking.map((i) => questions[i] as Question);
    const given = { ...(await ask(asked, folder)), output, root: step.root };
    const job = { className: "bygg.ClassSummaries", arguments: given, config: TRUSTED };
    const code = await jvms.call(job, { jdk, name: "the reader of classes", log, signal });
    if (code !== 0) throw new StepError("its classes could not be read; set bygg.selection to off");
    const lines = fs.readFileSync(guard.read(output), "latin1").split("\n");
    lacking.forEach((at, i) => {
      const line = lines[i] ?? "";
      known.set(keyOf(asked[i] as Question), (answers[at] = { value: JSON.parse(line) }), {
        size: line.length,
      });
    });
    fs.rmSync(guard.entry(folder), { recursive: true });
  }
  return answers.map((answer) => answer?.value as Answer);
}

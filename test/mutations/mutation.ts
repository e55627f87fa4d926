import * as fs from "node:fs";
import { dirname, join } from "node:path";
import type { Random } from "../support/maven/random.ts";

/** A change of one file. */
export interface Mutation {
  /** From the project's root. */
  readonly file: string;
  readonly line?: number;
  readonly what: string;
  /** Undefined to delete the file. */
  readonly bytes: Buffer | undefined;
}

/** One way to mutate a project. It gives undefined if the project has no place for it. */
export type Operator = (random: Random) => Mutation | undefined;

/** Mutates one of the places, each of which is as likely as any other. */
export function atOneOf<Place>(
  places: readonly Place[],
  mutate: (place: Place, random: Random) => Mutation,
): Operator {
  return (random) => (places.length === 0 ? undefined : mutate(random.pick(places), random));
}

/** Runs the work while the checkout has the mutation. */
export async function withMutation<T>(
  dir: string,
  { file, bytes }: Mutation,
  work: () => Promise<T>,
): Promise<T> {
  const path = join(dir, file);
  const original = fs.existsSync(path) ? fs.readFileSync(path) : undefined;
  const newFolder = fs.mkdirSync(dirname(path), { recursive: true });
  const put = (content: Buffer | undefined): void =>
    content ? fs.writeFileSync(path, content) : fs.rmSync(path);
  put(bytes);
  try {
    return await work();
  } finally {
    put(original);
    if (newFolder) fs.rmSync(newFolder, { recursive: true });
  }
}

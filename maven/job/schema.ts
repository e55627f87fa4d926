import * as z from "zod/mini";

/* The parts from which the schemas of jobs and their options are made. */

export const text = z.string();
export const texts = z.array(text);
export const flag = z.boolean();

/** The type of the data that a schema accepts, read-only at every depth. */
export type Data<Schema extends z.ZodMiniType> = Frozen<z.infer<Schema>>;

type Frozen<T> = T extends string ? T : T extends object ? { readonly [Key in keyof T]: Frozen<T[Key]> } : T;

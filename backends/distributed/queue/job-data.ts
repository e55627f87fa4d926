import type { Task } from "../../../core/backend.ts";
import { blobOf } from "../../../core/digest.ts";

/** A task as BullMQ's JSON holds it. Enclosed blobs are in base64, and named by hashing them on arrival. */
export type JobData = Omit<Task, "enclosed"> & { readonly enclosed?: readonly string[] };

export function dataOf({ enclosed, ...task }: Task): JobData {
  if (!enclosed) return task;
  const texts = enclosed.map(({ bytes }) =>
    Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString("base64"),
  );
  return { ...task, enclosed: texts };
}

export function taskOf({ enclosed, ...task }: JobData): Task {
  return enclosed ? { ...task, enclosed: enclosed.map((text) => blobOf(Buffer.from(text, "base64"))) } : task;
}

import type { Task } from "../../../core/backend.ts";
import { asBuffer, blobOf } from "../../../core/digest.ts";

/** A task as BullMQ's JSON holds it. Enclosed blobs are in base64, and named by hashing them on arrival. */
export type JobData = Omit<Task, "enclosed"> & { readonly enclosed?: readonly string[] };

export function dataOf({ enclosed, ...task }: Task): JobData {
  return enclosed
    ? { ...task, enclosed: enclosed.map(({ bytes }) => asBuffer(bytes).toString("base64")) }
    : task;
}

export function taskOf({ enclosed, ...task }: JobData): Task {
  return enclosed ? { ...task, enclosed: enclosed.map((text) => blobOf(Buffer.from(text, "base64"))) } : task;
}

/** Whether a task fails when its worker is lost, instead of waiting for another. A route may have no other. */
export function endsWithWorker({ part, route }: Pick<Task, "part" | "route">): boolean {
  return part !== undefined || route !== undefined;
}

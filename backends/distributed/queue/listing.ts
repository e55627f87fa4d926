import {
  labelOf,
  type ListedTask,
  MOST_LISTED_TASKS,
  type PoolTasks,
  type Task,
  type TaskLabel,
} from "../../../core/backend.ts";
import type { FarmRedis } from "../redis/farm-redis.ts";
import type { QueueLayout } from "./layout.ts";

/*
 * A job's data may hold hundreds of kilobytes. So its label is the job's name, and BullMQ notes by itself which
 * worker took it and when. Tasks therefore cost no further command unless somebody lists them.
 */

export function jobNameOf(task: Task): string {
  return JSON.stringify(labelOf(task));
}

/** BullMQ also names a connection after its worker, and Redis allows few characters there. */
export function bullNameOf(worker: string): string {
  return Buffer.from(worker).toString("base64url");
}

export async function tasksIn({ client }: FarmRedis, queues: readonly QueueLayout[]): Promise<PoolTasks> {
  const describe = async (queue: QueueLayout, id: string, isRunning: boolean): Promise<ListedTask[]> => {
    const [name, queued, taken, by] = await client.hmget(
      queue.key(id),
      "name",
      "timestamp",
      "processedOn",
      "pb",
    );
    if (!name) return [];
    // Release 0.1.0 gives its jobs no label.
    const label = name.startsWith("{") ? (JSON.parse(name) as TaskLabel) : { kind: "step" as const };
    const worker = isRunning && by ? Buffer.from(by, "base64url").toString() : undefined;
    return [{ ...label, worker, since: Number(isRunning ? taken : queued) }];
  };
  const list = async (
    state: keyof PoolTasks,
    idsIn: (queue: QueueLayout, most: number) => Promise<string[]>,
  ): Promise<ListedTask[]> => {
    const most = MOST_LISTED_TASKS[state];
    const each = queues.map(async (queue) =>
      Promise.all((await idsIn(queue, most)).map((id) => describe(queue, id, state === "running"))),
    );
    return (await Promise.all(each)).flat(2).slice(0, most);
  };
  const [running, waiting] = await Promise.all([
    list("running", (queue, most) => client.lrange(queue.key("active"), -most, -1)),
    list("waiting", async (queue, most) => [
      ...(await client.lrange(queue.key("wait"), -most, -1)).reverse(),
      ...(await client.zrange(queue.key("prioritized"), "0", String(most - 1))),
    ]),
  ]);
  return { running, waiting };
}

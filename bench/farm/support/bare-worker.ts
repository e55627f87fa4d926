import { Worker } from "bullmq";
import { Redis } from "ioredis";

/* A process with nothing but BullMQ's own worker, which completes each job at once. */

const connection = new Redis(process.env.BYGG_REDIS ?? "", { maxRetriesPerRequest: null });
await new Worker("bare", async () => {}, { connection, concurrency: 256 }).waitUntilReady();
console.log("worker ready");

// Runs the lines of lines.json, so many at a time, and does nothing else. It is JavaScript so that it starts at once.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import process from "node:process";

const lines = JSON.parse(readFileSync("lines.json", "utf8")).values();
const work = async () => {
  for (const line of lines) await once(spawn("/bin/sh", ["-c", line], { stdio: "ignore", env: {} }), "exit");
};
await Promise.all(Array.from({ length: Number(process.argv[2]) }, work));

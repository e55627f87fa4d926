import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { Socket } from "node:net";
import { DEFAULT_PATH } from "../../core/step.ts";
import { statIfPresent, temporaryIn } from "../../files/system.ts";

interface Pipe {
  /** The writing end. The caller closes it once the child process has inherited it. */
  readonly fd: number;
  /** Resolves when all that was written has been read. */
  finish(): Promise<void>;
}

/** A process that escaped being killed may hold the pipe open for ever. */
const STRAGGLER_MS = 500;
/** The pipe is not read for this long. Its buffer holds the output, and a command that ends sooner needs no stream. */
const UNWATCHED_MS = 10;

const buffer = Buffer.allocUnsafeSlow(1 << 16);

/**
 * Real pipes, made as FIFOs and reused. Node's own "pipes" are sockets: a command cannot open them as
 * /dev/stderr, and one cannot serve as both of its output streams, which would lose their order.
 */
export class Pipes {
  private readonly idle: string[] = [];

  constructor(private readonly dir: string) {}

  open(onData: (chunk: Uint8Array) => void): Pipe {
    const path = this.take();
    const readFd = fs.openSync(path, fs.constants.O_RDONLY | fs.constants.O_NONBLOCK);
    const fd = fs.openSync(path, "w");
    let endWatch: (() => Promise<boolean>) | undefined;
    const timer = setTimeout(() => (endWatch = watch(readFd, onData)), UNWATCHED_MS);
    return {
      fd,
      finish: async () => {
        clearTimeout(timer);
        const isOver = !endWatch && readToEnd(readFd, onData);
        if (isOver) fs.closeSync(readFd);
        if (isOver || (await (endWatch ?? watch(readFd, onData))())) this.idle.push(path);
        else fs.rmSync(path, { force: true });
      },
    };
  }

  /** Returns a descriptor whose reads wait, as it is its pipe's only writer. The caller closes it. */
  openUnwritten(): number {
    const path = this.take();
    const fd = fs.openSync(path, "r+");
    fs.rmSync(path);
    return fd;
  }

  private take(): string {
    const reused = this.idle.pop();
    // The last command could have changed its mode.
    if (reused !== undefined && statIfPresent(reused)?.mode === (fs.constants.S_IFIFO | 0o600)) return reused;
    fs.mkdirSync(this.dir, { recursive: true });
    const path = temporaryIn(this.dir);
    execFileSync("mkfifo", [path], { stdio: "pipe", env: { PATH: `${DEFAULT_PATH}:${process.env.PATH}` } });
    // mkfifo's -m is not used, because GNU's needs /proc for it.
    fs.chmodSync(path, 0o600);
    return path;
  }
}

/** Reads what is waiting in a pipe. Returns false if more may come. */
function readToEnd(fd: number, onData: (chunk: Uint8Array) => void): boolean {
  try {
    const size = fs.readSync(fd, buffer);
    if (size > 0) onData(Buffer.from(buffer.subarray(0, size)));
    const more = size === 0 ? 0 : fs.readSync(fd, buffer);
    if (more > 0) onData(Buffer.from(buffer.subarray(0, more)));
    return more === 0;
  } catch {
    return false;
  }
}

/** Reads a pipe as a stream. The returned function ends that, and tells whether every writer has closed the pipe. */
function watch(fd: number, onData: (chunk: Uint8Array) => void): () => Promise<boolean> {
  const reader = new Socket({ fd, readable: true, writable: false }).on("data", onData);
  reader.on("error", (error) => onData(Buffer.from(`\n[the rest of the log was lost: ${error.message}]\n`)));
  const closed = new Promise((resolve) => reader.once("close", resolve));
  return async () => {
    // macOS sends no event when a FIFO's last writer closes it, so only a read can tell.
    if (!reader.destroyed && readToEnd(fd, onData)) {
      reader.destroy();
      await closed;
      return true;
    }
    // setImmediate lets the event loop read what is waiting, in case it was blocked during the whole timeout.
    const timer = setTimeout(() => setImmediate(() => reader.destroy()), STRAGGLER_MS);
    await closed;
    clearTimeout(timer);
    return reader.readableEnded;
  };
}

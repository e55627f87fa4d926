import type { Socket } from "node:net";
import type { Builds } from "../../core/builds.ts";

/*
 * How a client talks to its own embedded farm: one connection a call, and lines of JSON. Both ends are the same
 * program and the socket is the user's alone, so gRPC would add nothing but the time that it takes to load.
 */

export interface SocketCall {
  readonly method: keyof Builds;
  readonly args: readonly unknown[];
}

/** A call ends with a value or an error. A watch has batches of events first. */
export type SocketReply =
  | { readonly events: unknown[] }
  | { readonly value: unknown }
  | { readonly error: string; readonly kind: "usage" | "lost" | "farm" };

/** Resolves once the line has been written, or the other end has closed. */
export function writeLine(socket: Socket, message: SocketCall | SocketReply): Promise<void> {
  return new Promise((resolve) => socket.write(`${JSON.stringify(message)}\n`, () => resolve()));
}

import { connect } from "node:net";
import type { PoolReport } from "../../core/backend.ts";
import type { BuildEvent, Builds } from "../../core/builds.ts";
import { codeOf, FarmError, LostBuildError, UsageError } from "../../core/errors.ts";
import { linesOf } from "../../files/lines.ts";
import { type SocketCall, type SocketReply, writeLine } from "./calls.ts";

const ERRORS = { usage: UsageError, lost: LostBuildError, farm: FarmError };

/** The embedded farm that listens on this socket. */
export function embeddedBuilds(path: string): Builds {
  async function valueOf(call: SocketCall): Promise<unknown> {
    const replies = exchange(path, call);
    for (let step = await replies.next(); ; step = await replies.next()) if (step.done) return step.value;
  }
  return {
    submit: async (request) => void (await valueOf({ method: "submit", args: [request] })),
    send: async (id, message) => void (await valueOf({ method: "send", args: [id, message] })),
    survey: async (request) => (await valueOf({ method: "survey", args: [request] })) as PoolReport[],
    find: async (prefix) => (await valueOf({ method: "find", args: [prefix] })) as string[],
    watch: (id, skip, signal) => exchange(path, { method: "watch", args: [id, skip] }, signal),
  };
}

async function* exchange(
  path: string,
  call: SocketCall,
  signal?: AbortSignal,
): AsyncGenerator<BuildEvent[], unknown> {
  const socket = connect({ path, signal }).on("error", () => {});
  void writeLine(socket, call);
  let cause = "it closed the connection";
  try {
    for await (const reply of linesOf<SocketReply>(socket)) {
      if ("events" in reply) yield reply.events as BuildEvent[];
      else if ("error" in reply) throw new ERRORS[reply.kind](reply.error);
      else return reply.value;
    }
  } catch (error) {
    if (codeOf(error) === undefined) throw error;
    cause = String(codeOf(error));
  } finally {
    socket.destroy();
  }
  if (signal?.aborted) return undefined;
  throw new LostBuildError(`the embedded farm is gone (${cause})`);
}

import { randomUUID } from "node:crypto";
import { type Metadata, status } from "@grpc/grpc-js";
import { type User, userIdOf } from "../../core/access.ts";
import type { BlobStore, Logger } from "../../core/backend.ts";
import { EXECUTION_STAGE, fromMessage, type OperationMessage, toMessage } from "../../proto/messages.ts";
import { codecFor, REAPI } from "../../proto/services.ts";
import { StatusError, toStatusMessage } from "../../proto/status.ts";
import { inlined } from "../cache/inlining.ts";
import { instanceOf } from "../cache/names.ts";
import type { Handlers } from "../server/grpc.ts";
import type { OperationState } from "./operation-store.ts";
import type { Operations } from "./operations.ts";
import type { OperationSpec } from "./runner.ts";

interface RequestMetadata {
  readonly toolDetails: { readonly toolName: string; readonly toolVersion: string } | null;
  readonly toolInvocationId: string;
  readonly targetId: string;
}

const requestMetadata = codecFor<RequestMetadata>(`${REAPI}.RequestMetadata`);
const operationMetadata = codecFor<object>(`${REAPI}.ExecuteOperationMetadata`);
const executeResponse = codecFor<object>(`${REAPI}.ExecuteResponse`);

/** `canExecute` is false for a farm that no worker can join. */
export function executionHandlers(
  user: User,
  { operations, blobs }: { readonly operations: Operations; readonly blobs: BlobStore },
  { canExecute, logger }: { readonly canExecute: boolean; readonly logger: Logger },
): Pick<Handlers, "Execute" | "WaitExecution" | "GetOperation" | "CancelOperation"> {
  async function describe({ order, worker, ending }: OperationState): Promise<OperationMessage> {
    const { result, isCached, fault = { code: status.OK, message: "" }, message } = ending ?? {};
    return {
      name: `${order.instance && `${order.instance}/`}operations/${order.id}`,
      metadata: operationMetadata.pack({
        stage: EXECUTION_STAGE[ending ? "completed" : worker === undefined ? "queued" : "executing"],
        actionDigest: toMessage(order.action),
        partialExecutionMetadata: worker === undefined || ending ? null : { worker },
      }),
      done: ending !== undefined,
      response:
        ending &&
        executeResponse.pack({
          result: result && (await inlined(blobs, Buffer.from(result, "base64"), order.inlining)),
          cachedResult: isCached,
          status: toStatusMessage(fault),
          message,
        }),
    };
  }

  return {
    async *Execute(request, signal, headers) {
      if (!canExecute)
        throw new StatusError(status.FAILED_PRECONDITION, "this farm is only a cache; start it with --slots");
      const { inlineStdout, inlineStderr, inlineOutputFiles } = request;
      const { invocation, ...client } = clientOf(headers);
      const order: OperationSpec = {
        id: randomUUID(),
        instance: instanceOf(request),
        action: fromMessage(request.actionDigest),
        skipCache: request.skipCacheLookup,
        priority: request.executionPolicy?.priority ?? 0,
        inlining: { inlineStdout, inlineStderr, inlineOutputFiles },
        invocation,
        target: client.target,
        // A client names its own invocations, and could so give itself any number of shares.
        share: user.name === "" ? invocation : userIdOf(user),
        queuedAt: Date.now(),
      };
      logger.debug(
        { ...client, build: invocation, operation: order.id, action: order.action },
        "asked to execute",
      );
      for await (const state of operations.execute(order, signal)) yield describe(state);
    },

    async *WaitExecution({ name }, signal) {
      for await (const state of operations.follow(idIn(name), signal)) yield describe(state);
    },

    GetOperation: async ({ name }) => describe(await operations.find(idIn(name))),

    async CancelOperation({ name }) {
      await operations.cancel(idIn(name));
      return {};
    },
  };
}

/** No operation has the empty id, so a malformed name is simply unknown. */
function idIn(name: string): string {
  return /(?:^|\/)operations\/([0-9a-f-]{36})$/.exec(name)?.[1] ?? "";
}

function clientOf(headers: Metadata): { invocation: string; tool?: string; target?: string } {
  const [header] = headers.get(`${REAPI}.requestmetadata-bin`);
  try {
    const metadata = requestMetadata.decode(Buffer.from(header ?? ""));
    const tool = metadata.toolDetails;
    const brief = (text: string): string => text.slice(0, 200);
    return {
      invocation: brief(metadata.toolInvocationId),
      tool: tool ? brief(`${tool.toolName} ${tool.toolVersion}`) : undefined,
      target: brief(metadata.targetId) || undefined,
    };
  } catch {
    // The metadata serves only logs and fairness, so a malformed header is ignored.
    return { invocation: "" };
  }
}

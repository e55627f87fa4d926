import { status } from "@grpc/grpc-js";
import type { BlobStore } from "../../core/backend.ts";
import { UsageError } from "../../core/errors.ts";
import { referencesOf } from "../../core/reapi/references.ts";
import { fromMessage } from "../../proto/messages.ts";
import { actionResultCodec } from "../../proto/services.ts";
import { StatusError } from "../../proto/status.ts";
import type { Handlers } from "../server/grpc.ts";
import { inlined, storeInlined } from "./inlining.ts";
import { instanceOf, resultKeyOf } from "./names.ts";
import type { ClientResults } from "./results.ts";

/** An `exit_code` of 0, written out, since a stored result of no bytes is a miss. */
const BARE_SUCCESS = Uint8Array.of(4 << 3, 0);

export function actionCacheHandlers(
  blobs: BlobStore,
  results: ClientResults,
  onLookup: (isHit: boolean) => void,
): Pick<Handlers, "GetActionResult" | "UpdateActionResult"> {
  return {
    async GetActionResult(request) {
      const hit = await results.get(resultKeyOf(instanceOf(request), fromMessage(request.actionDigest)));
      onLookup(hit !== undefined);
      if (!hit) throw new StatusError(status.NOT_FOUND, "no such result");
      return inlined(blobs, hit, request);
    },

    async UpdateActionResult(request) {
      const { actionResult: result } = request;
      const action = fromMessage(request.actionDigest);
      const key = resultKeyOf(instanceOf(request), action);
      if (!result) throw new UsageError("the request holds no result");
      // Nothing of a malformed result is stored, not even what it has inlined.
      referencesOf(actionResultCodec.encode(result));
      await storeInlined(blobs, result);
      const encoded = actionResultCodec.encode(result);
      await results.put(key, encoded.length > 0 ? encoded : BARE_SUCCESS, action);
      return result;
    },
  };
}

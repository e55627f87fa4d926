import { may, type User } from "../../core/access.ts";
import { ABSOLUTE_SYMLINKS_ALLOWED, COMPRESSOR, SHA256 } from "../../proto/messages.ts";
import type { TransferLimits } from "../access/limits.ts";
import { MAX_BATCH_TOTAL_BYTES } from "../cache/cas.ts";
import { instanceOf } from "../cache/names.ts";
import { PRIORITIES } from "../execution/runner.ts";
import type { Handlers } from "./grpc.ts";

const ANY_PRIORITY = { minPriority: -(2 ** 31), maxPriority: 2 ** 31 - 1 };

export function capabilitiesHandlers(
  user: User,
  canExecute: boolean,
  limits: TransferLimits,
): Pick<Handlers, "GetCapabilities"> {
  return {
    async GetCapabilities(request) {
      instanceOf(request);
      const capabilities = {
        cacheCapabilities: {
          digestFunctions: [SHA256],
          actionCacheUpdateCapabilities: { updateEnabled: may(user, "write-cache") },
          // Cache priorities change nothing, but Bazel refuses to start with one that is not listed.
          cachePriorityCapabilities: { priorities: [ANY_PRIORITY] },
          maxBatchTotalSizeBytes: MAX_BATCH_TOTAL_BYTES,
          maxCasBlobSizeBytes: limits.maxBlobBytes,
          symlinkAbsolutePathStrategy: ABSOLUTE_SYMLINKS_ALLOWED,
          supportedCompressors: [COMPRESSOR.zstd],
          supportedBatchUpdateCompressors: [COMPRESSOR.zstd],
        },
        executionCapabilities: {
          digestFunction: SHA256,
          digestFunctions: [SHA256],
          execEnabled: canExecute && may(user, "execute"),
          executionPriorityCapabilities: { priorities: [PRIORITIES] },
        },
        lowApiVersion: { major: 2, minor: 0 },
        highApiVersion: { major: 2, minor: 3 },
      };
      return capabilities;
    },
  };
}

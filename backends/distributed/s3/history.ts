import type { HistoryStore } from "../../../core/backend.ts";
import { FarmError } from "../../../core/errors.ts";
import type { Bucket } from "./bucket.ts";

export function s3History(bucket: Bucket): HistoryStore {
  return {
    get: (name) => bucket.get(name),
    put: async (name, bytes) => void (await bucket.put(name, bytes)),
    async remove(names) {
      const [[name, code] = []] = await bucket.removeAll(names);
      if (name !== undefined) throw new FarmError(`S3 refuses to delete ${name} from the history (${code})`);
    },
    list: (folder) => bucket.children(folder),
  };
}

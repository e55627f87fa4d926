import type { Permission } from "../../core/access.ts";
import type { MethodName } from "../../proto/services.ts";

/** The type sees to it that no method is left out. */
export const GRPC_PERMISSIONS: Readonly<Record<MethodName, Permission>> = {
  CheckHealth: "none",
  WatchHealth: "none",
  GetCapabilities: "read",
  FindMissingBlobs: "read",
  BatchReadBlobs: "read",
  GetTree: "read",
  Read: "read",
  GetActionResult: "read",
  WaitExecution: "read",
  GetOperation: "read",
  Watch: "read",
  Survey: "read",
  Find: "read",
  Report: "upload",
  BatchUpdateBlobs: "upload",
  Write: "upload",
  QueryWriteStatus: "upload",
  Execute: "execute",
  CancelOperation: "execute",
  Submit: "execute",
  Send: "execute",
  UpdateActionResult: "write-cache",
  CreateToken: "admin",
  ListTokens: "admin",
  RevokeToken: "admin",
};

export const READY_PATH = "/readyz";

/** The dashboard's code holds nothing of the farm's, and a browser needs it to show the page for signing in. */
const PAGE_CODE = /^\/ui\/[\w-]+\.(js|css|svg)$/;
const POSTS: readonly (readonly [RegExp, Permission])[] = [
  [/^\/sign-(in|out)$/, "none"],
  [/^\/api\/builds\/[^/]+\/cancel$/, "execute"],
  [/^\/api\/repository\/withdraw$/, "admin"],
];

/** Gives a permission for every path, so that a new route is protected from the start. */
export function httpPermissionOf(method: string, path: string): Permission {
  if (/^(GET|HEAD|PROPFIND|OPTIONS)$/.test(method))
    return path === READY_PATH || (method === "GET" && PAGE_CODE.test(path)) ? "none" : "read";
  if (/^\/+maven\//.test(path)) return "publish";
  if (method === "POST") return POSTS.find(([pattern]) => pattern.test(path))?.[1] ?? "write-cache";
  return method === "PUT" && /\/cas\/[0-9a-f]{64}$/.test(path) ? "upload" : "write-cache";
}

/** A browser sends its cookie unasked, so a session serves only for reading and for the dashboard's own actions. */
export function takesSession(method: string, path: string): boolean {
  return /^(GET|HEAD)$/.test(method) || (method === "POST" && POSTS.some(([pattern]) => pattern.test(path)));
}

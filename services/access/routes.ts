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

/** Gives a permission for every path, so that a new route is protected from the start. */
export function httpPermissionOf(method: string, path: string): Permission {
  if (/^(GET|HEAD|PROPFIND|OPTIONS)$/.test(method)) return path === READY_PATH ? "none" : "read";
  if (/^\/+maven\//.test(path)) return "publish";
  return method === "PUT" && /\/cas\/[0-9a-f]{64}$/.test(path) ? "upload" : "write-cache";
}

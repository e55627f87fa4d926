import { createContext } from "preact";
import { useContext } from "preact/hooks";
import type { Viewer } from "../core/insight/history.ts";

export const ViewerContext = createContext<Viewer | undefined>(undefined);

/** Who is looking, once the farm has said so. */
export function useViewer(): Viewer | undefined {
  return useContext(ViewerContext);
}

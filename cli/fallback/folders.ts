import { dirname, resolve } from "node:path";
import { FarmError, UsageError } from "../../core/errors.ts";
import { withProject } from "../maven/project.ts";
import type { BuildOptions } from "../options.ts";

/** Each module's own folder and its build folder. None if only Maven can read the POMs. */
export async function moduleFolders(options: BuildOptions): Promise<{ own: string; build: string }[]> {
  try {
    return await withProject({ ...options, projects: undefined }, "obey", ({ reactor = [] }) =>
      Promise.resolve(
        reactor.map(({ file, model }) => ({
          own: dirname(file),
          build: resolve(dirname(file), model.build?.directory ?? "target"),
        })),
      ),
    );
  } catch (error) {
    if (error instanceof UsageError || error instanceof FarmError) return [];
    throw error;
  }
}

import { MAIN_TENANT } from "../../core/access.ts";
import type { Backend, ListedTask } from "../../core/backend.ts";
import type { BuildSummary } from "../../core/insight/build-state.ts";
import type { PoolActivity, ShownTask } from "../../core/insight/history.ts";
import { poolsOf } from "../pools/view.ts";

/** The pools and their tasks, as one tenant may see them. `builds` are that tenant's running ones. */
export async function activityOf(
  backends: readonly Pick<Backend, "pools" | "queue">[],
  viewer: string,
  builds: readonly BuildSummary[],
): Promise<PoolActivity[]> {
  const projects = new Map(builds.map(({ id, project }) => [id, project]));
  const shown = ({ tenant = MAIN_TENANT, build, target, ...task }: ListedTask): ShownTask =>
    tenant === viewer
      ? { ...task, build, target, project: projects.get(build ?? "") }
      : { ...task, isOthers: true };
  const each = backends.map(async (backend) =>
    Promise.all(
      (await poolsOf(backend)).map(async (state): Promise<PoolActivity> => {
        const { running, waiting } = await backend.queue.tasks(state.pool);
        return {
          ...state,
          now: Date.now(),
          tasks: { running: running.map(shown), waiting: waiting.map(shown) },
        };
      }),
    ),
  );
  return (await Promise.all(each)).flat();
}

import type { VNode } from "preact";
import type { TargetDetails } from "../../core/insight/answers.ts";
import { Empty } from "../parts/messages.tsx";

export function CommandTab({ command, env = {}, platform = {} }: TargetDetails): VNode {
  if (command === undefined) return <Empty>Its command is not on record.</Empty>;
  const table = (title: string, properties: Readonly<Record<string, string>>): VNode | false =>
    Object.keys(properties).length > 0 && (
      <>
        <h3>{title}</h3>
        <pre>
          {Object.entries(properties)
            .map(([name, value]) => `${name}=${value}`)
            .join("\n")}
        </pre>
      </>
    );
  return (
    <div class="scroller prose" role="region" aria-label="Command" tabIndex={0}>
      <h3>Command</h3>
      <pre>{command}</pre>
      {table("Variables", env)}
      {table("Platform", platform)}
    </div>
  );
}

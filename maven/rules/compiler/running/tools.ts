import * as fs from "node:fs";
import { OWN_DIR } from "../../../../core/offer/offer.ts";
import { addTo } from "../../../../core/maps.ts";
import { ifPresent, temporaryIn } from "../../../../files/system.ts";
import { TRUSTED } from "../../../../workers/jvm/configs.ts";
import type { ToolCall } from "../../../../workers/jvm/request.ts";
import { virtualPath } from "../../../job/virtual.ts";
import type { JobContext } from "../../../step/job-context.ts";

/** What a tool has told through java/bygg/Findings.java. */
export class Findings {
  private readonly byKind = new Map<string, [subject: string, detail: string][]>();

  constructor(text: string) {
    const fields = text.split("\0");
    for (let i = 0; i + 2 < fields.length; i += 3)
      addTo(this.byKind, fields[i] ?? "", [fields[i + 1] ?? "", fields[i + 2] ?? ""]);
  }

  has(kind: string): boolean {
    return this.byKind.has(kind);
  }

  pairs(kind: string): readonly (readonly [subject: string, detail: string])[] {
    return this.byKind.get(kind) ?? [];
  }

  subjects(kind: string): string[] {
    return this.pairs(kind).map(([subject]) => subject);
  }
}

export interface ToolResult {
  readonly code: number;
  readonly findings: Findings;
}

/** A new path beside the staged project. The caller must delete what it puts there. */
export function scratchPath({ places, guard }: JobContext<unknown>): string {
  return temporaryIn(guard.folder(places.real(virtualPath(OWN_DIR))));
}

/** Runs one of the compiler's Java tools, in the step's observed JVM if it has one. */
export async function runTool(run: JobContext<unknown>, tool: ToolCall): Promise<ToolResult> {
  const { step, root, warm, guard } = run;
  const { jvms, jdk, log, signal } = step;
  const file = scratchPath(run);
  const call = { ...tool, arguments: { ...tool.arguments, root, findings: file } };
  try {
    const code = await (warm
      ? warm.run(call)
      : jvms.call({ ...call, config: TRUSTED }, { jdk, name: "javac", log, signal }));
    const text = ifPresent(() => fs.readFileSync(guard.write(file), "utf8")) ?? "";
    return { code, findings: new Findings(warm?.unseen(text) ?? text) };
  } finally {
    fs.rmSync(file, { force: true });
  }
}

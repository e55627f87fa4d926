import { allInOrder } from "../../core/promises.ts";
import { coordinateOf, isOnClasspath } from "../../maven/artifact.ts";
import {
  checkClasspath,
  CONFLICT_ADVICE,
  describeFindings,
  hasConflicts,
} from "../../maven/classpath/check.ts";
import type { MavenFlags } from "../../maven/command-line/flags.ts";
import type { Resolution, Resolved } from "../../maven/resolver/resolve.ts";
import type { Session } from "../../maven/session.ts";
import { EXIT } from "../exit.ts";
import { checkLinkage, linkageScopeOf } from "../maven/linkage.ts";
import { withProject } from "../maven/project.ts";
import type { ClientOptions } from "../options.ts";
import { printJson, stderr, stdout } from "../terminal/output.ts";
import { printable } from "../terminal/text.ts";

export async function deps(
  options: ClientOptions & MavenFlags & { readonly check?: boolean },
): Promise<number> {
  const { resolutions, reports, scope } = await withProject(options, async (project) => {
    const { session, roots } = project;
    const resolutions = await allInOrder(roots.map((root) => session.resolve(root)));
    await project.noteUnmatchedRules(resolutions);
    const reports = options.check ? await allInOrder(resolutions.map((one) => check(one, session))) : [];
    return { resolutions, reports, scope: options.check ? linkageScopeOf(project) : undefined };
  });
  if (options.json) {
    const listed = ({ artifact, scope }: Resolved): object => ({ coordinate: coordinateOf(artifact), scope });
    printJson(Object.fromEntries(resolutions.map(({ root, all }) => [root.name, all.map(listed)])));
  } else {
    stdout.write(resolutions.map(treeOf).join("\n") || "no target has Maven inputs\n");
  }
  for (const { text } of reports) stderr.write(printable(text));
  if (options.check && reports.every(({ text }) => text === ""))
    stderr.write("no duplicate classes, and no jar is too new\n");
  const status = scope ? await checkLinkage(scope, options) : EXIT.ok;
  if (!reports.some(({ fails }) => fails)) return status;
  stderr.write(`${stderr.colors.red("error:")} classes conflict; ${CONFLICT_ADVICE}\n`);
  return EXIT.usage;
}

async function check({ root, all }: Resolution, session: Session): Promise<{ text: string; fails: boolean }> {
  const files = await session.filesOf(all.filter((resolved) => session.isExternal(resolved)));
  const jars = new Map([...files].filter(([{ artifact }]) => isOnClasspath(artifact)));
  const findings = await checkClasspath(jars, root, root.release ?? session.javaVersion(), session.downloads);
  return {
    text: describeFindings(findings, Infinity)
      .map((finding) => `${root.name}: ${finding}\n`)
      .join(""),
    fails: hasConflicts(findings) && root.rules.duplicates === "fail",
  };
}

function treeOf({ root, direct }: Resolution): string {
  const { bold, dim } = stdout.colors;
  const lines = (list: readonly Resolved[], indent: string): string[] =>
    list.flatMap(({ artifact, scope, optional, node, children }, i) => {
      const last = i === list.length - 1;
      const remarks = [scope, ...(optional ? ["optional"] : []), ...node.notes].join(", ");
      const line = `${dim(indent + (last ? "└─" : "├─"))} ${printable(coordinateOf(artifact))} ${dim(`(${printable(remarks)})`)}`;
      return [line, ...lines(children, indent + (last ? "   " : "│  "))];
    });
  return `${[bold(printable(root.name)), ...lines(direct, "")].join("\n")}\n`;
}

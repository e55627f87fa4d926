import { VIRTUAL_BASE } from "../job/virtual.ts";
import { CENTRAL } from "../model/defaults.ts";
import type { Model, Repository } from "../model/types.ts";
import { elementOfModel } from "../model/write.ts";
import { dependencyOf, type Edge } from "../resolver/edge.ts";
import { writeXml } from "../xml/write.ts";
import { type Companion, markerCommentOf } from "./companions.ts";

/** The fields that describe a project to people. None of them bears on a build. */
const DESCRIPTIVE = [
  ...["name", "description", "url", "inceptionYear", "organization", "licenses", "developers"],
  ...["contributors", "mailingLists", "prerequisites", "issueManagement"],
];

export interface ConsumerPomContent {
  readonly dependencies: readonly Edge[];
  readonly managed: readonly Edge[];
  readonly repositories: readonly Repository[];
  readonly companions: readonly Companion[];
}

/** A POM that needs no other, and that every reader of 4.0.0 understands. `model` is effective. */
export function consumerPomOf(model: Model, content: ConsumerPomContent): string {
  const { groupId, artifactId, version, packaging, scm, distributionManagement } = model;
  const { relocation } = distributionManagement ?? {};
  const { dependencies, managed, repositories, companions } = content;
  const consumer: Model = {
    ...Object.fromEntries(Object.entries(model).filter(([name]) => DESCRIPTIVE.includes(name))),
    ...{ modelVersion: "4.0.0", groupId, artifactId, version, packaging },
    scm: scm && Object.fromEntries(Object.entries(scm).filter(([name]) => !name.startsWith("child."))),
    distributionManagement: relocation && { relocation },
    dependencyManagement: managed.length > 0 ? { dependencies: managed.map(dependencyOf) } : undefined,
    dependencies: dependencies
      .map(dependencyOf)
      .map((one) => (one.scope === "compile" ? { ...one, scope: undefined } : one)),
    repositories: repositories.filter(isPublic),
  };
  const text = writeXml(elementOfModel(consumer));
  return text.replace("\n", `\n${markerCommentOf(companions)}\n`);
}

/** A folder means nothing on another machine, and a password in a URL must not be published. */
function isPublic({ url = "" }: Repository): boolean {
  return /^https?:\/\/[^/@]*(\/|$)/.test(url) && url !== CENTRAL.url && !url.includes(VIRTUAL_BASE);
}

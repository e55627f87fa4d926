import { getOrMake } from "../../core/maps.ts";
import { splitRead } from "../../core/offer/reads.ts";
import { recordsIn } from "../../workers/observe/journal.ts";
import type { ArtifactHandler } from "../plugins/jar.ts";
import type { CollectedNode } from "../resolver/collected.ts";
import { childOf, type ParsedElement } from "../xml/element.ts";
import { parseXml } from "../xml/parse.ts";

/*
 * Reads what java/extension/Description.java has written. Each record is a kind, a subject and a detail:
 *
 *   time MS                              when the build started
 *   interferes HOW                       an extension has changed more than the models
 *   listens                              an extension has set a listener for the whole build
 *   user NAME, VALUE; system NAME, VALUE every user property, and each system property that is new
 *   project FILE, XML                    a module and its effective model; the next records are about it
 *   spaced NAME, VALUE                   a property with spaces at an end, which the XML loses
 *   file PATH, BASE64                    what plugins get as its POM
 *   written FILE, XML                    its POM as written, and then each parent's
 *   profile ID
 *   sourceRoot PATH; testSourceRoot PATH
 *   handler TYPE, ON_CLASSPATH EXTENSION
 *   collected WHY_NOT                    its dependencies follow, unless a reason is given
 *   dependency DEPTH, FIELDS             as in `nodeIn`, in the order of a walk
 *   execution GROUP:PLUGIN:GOAL, PHASE ID
 *   chose JDK, VERSION                   the last execution has run, and has left this toolchain, or none
 */

/** A goal in the order in which real Maven would run it. */
export interface ListedExecution {
  /** `group:artifact`. */
  readonly plugin: string;
  readonly goal: string;
  readonly id: string;
  readonly phase: string;
  /** Present if it only chooses a toolchain: the home of the JDK that later goals use, or "" for Maven's own. */
  chose?: { readonly home: string; readonly version: string };
}

export interface DescribedProject {
  readonly file: string;
  readonly model: ParsedElement;
  given?: { readonly path: string; readonly bytes: Buffer };
  readonly written: { readonly file: string; readonly model: ParsedElement }[];
  readonly profiles: string[];
  readonly injectedProfiles: Record<string, string[]>;
  readonly sourceRoots: string[];
  readonly testSourceRoots: string[];
  readonly handlers: Record<string, ArtifactHandler>;
  readonly executions: ListedExecution[];
  dependencies?: CollectedNode[] | string;
}

export interface Description {
  time: Date;
  interference?: string;
  isListenedTo?: boolean;
  readonly user: Map<string, string>;
  readonly system: Map<string, string>;
  readonly projects: DescribedProject[];
}

export function readDescription(text: string): Description {
  const all: Description = { time: new Date(0), user: new Map(), system: new Map(), projects: [] };
  const levels: CollectedNode[][] = [];
  // Modules share their parents.
  const parsed = new Map<string, ParsedElement>();
  const parse = (xml: string, file: string): ParsedElement =>
    getOrMake(parsed, xml, () => parseXml(Buffer.from(xml), `Maven's model of ${file}`));
  for (const { kind, subject, detail } of recordsIn(text)) {
    const project = all.projects.at(-1);
    if (kind === "time") all.time = new Date(Number(subject));
    else if (kind === "listens") all.isListenedTo = true;
    else if (kind === "interferes") all.interference ??= subject;
    else if (kind === "user" || kind === "system") all[kind].set(subject, detail);
    else if (kind === "project")
      all.projects.push({
        ...{ file: subject, model: parse(detail, subject), written: [], profiles: [], injectedProfiles: {} },
        ...{ sourceRoots: [], testSourceRoots: [], handlers: {}, executions: [] },
      });
    else if (!project) continue;
    else if (kind === "spaced")
      Object.assign(childOf(childOf(project.model, "properties"), subject) ?? {}, { text: detail });
    else if (kind === "file") project.given = { path: subject, bytes: Buffer.from(detail, "base64") };
    else if (kind === "written") project.written.push({ file: subject, model: parse(detail, project.file) });
    else if (kind === "profile") project.profiles.push(subject);
    else if (kind === "injected") project.injectedProfiles[subject] = detail.split("\n").filter(Boolean);
    else if (kind === "sourceRoot") project.sourceRoots.push(subject);
    else if (kind === "testSourceRoot") project.testSourceRoots.push(subject);
    else if (kind === "collected") project.dependencies = subject || (levels[0] = []);
    else if (kind === "dependency") {
      const [depth, node] = [Number(subject), nodeIn(detail)];
      levels[depth]?.push(node);
      levels[depth + 1] = node.children;
    } else if (kind === "handler") {
      const [onClasspath, extension] = splitRead(detail);
      project.handlers[subject] = { extension, onClasspath: onClasspath === "true" };
    } else if (kind === "execution") {
      const [colon, [phase, id]] = [subject.lastIndexOf(":"), splitRead(detail)];
      project.executions.push({ plugin: subject.slice(0, colon), goal: subject.slice(colon + 1), phase, id });
    } else if (kind === "chose")
      Object.assign(project.executions.at(-1) ?? {}, { chose: { home: subject, version: detail } });
  }
  return all;
}

function nodeIn(fields: string): CollectedNode {
  const [
    groupId = "",
    artifactId = "",
    version = "",
    type = "",
    extension = "",
    classifier = "",
    scope = "",
    optional,
    systemPath,
  ] = fields.split("\n");
  const artifact = { groupId, artifactId, version, type, extension, classifier };
  return {
    edge: {
      artifact,
      scope,
      optional: optional === "true",
      exclusions: [],
      systemPath: systemPath || undefined,
    },
    children: [],
  };
}

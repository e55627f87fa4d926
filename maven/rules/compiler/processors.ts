import { allInOrder } from "../../../core/promises.ts";
import { zipEntriesOf, zipEntryName } from "../../../files/zip.ts";
import { EXPECT_PROCESSORS } from "../../job/job.ts";
import { asDependency, classpathOf, heldOf, type ResolvedDependency } from "../../lifecycle/classpaths.ts";
import { Declined } from "../../lifecycle/expressions.ts";
import type { ModulePlan } from "../../lifecycle/module-plan.ts";
import type { Parameters } from "../../lifecycle/parameters.ts";
import { configures } from "../../model/configured.ts";
import { type Dependency as Declared, managedIn } from "../../model/types.ts";
import { Plugins } from "../../plugins/plugins.ts";
import { edgeOf } from "../../resolver/edge.ts";
import { childOf, childrenOf, type Element } from "../../xml/element.ts";
import { PROCESSOR_SERVICE } from "./options.ts";

const KEY_PARTS = ["groupId", "artifactId", "classifier", "type"];

/** What `annotationProcessorPaths` comes to, or undefined if it is not set. */
export async function processorPathOf(
  plan: ModulePlan,
  parameters: Parameters,
): Promise<ResolvedDependency[] | undefined> {
  const { model } = plan.module;
  const { session } = plan.context;
  const managed = managedIn(model);
  const usesManagement = parameters.flag("annotationProcessorPathsUseDepMgmt");
  const text = (element: Element, name: string): string | undefined => {
    const written = childOf(element, name)?.text;
    return written ? parameters.value(written) : undefined;
  };
  const declared = (parameters.element("annotationProcessorPaths")?.children ?? []).map((path): Declared => {
    const [groupId, artifactId, classifier, type = "jar"] = KEY_PARTS.map((name) => text(path, name));
    const version =
      text(path, "version") ??
      managed.find(
        (one) =>
          one.groupId === groupId &&
          one.artifactId === artifactId &&
          one.classifier === classifier &&
          one.type === type,
      )?.version;
    if (!groupId || !artifactId || !version) throw new Declined("a processor path lacks part of its name");
    const exclusions = childrenOf(path, "exclusions").map((one) => ({
      groupId: text(one, "groupId"),
      artifactId: text(one, "artifactId"),
    }));
    return { groupId, artifactId, version, type, classifier, scope: "runtime", exclusions, at: model.at };
  });
  if (declared.length === 0) return undefined;
  const { all } = await Plugins.of(session).resolve(
    declared.map(edgeOf),
    usesManagement ? managed.map(edgeOf) : [],
    session.sourcesOf(model),
  );
  const found = all.map((one) => asDependency(one, plan));
  const later = found.find(({ producer }) => producer && !producer.comesBefore(plan));
  if (later) throw new Declined(`its processor ${later.artifact.artifactId} is built after it`);
  return found;
}

/** Whether javac may find a processor among these, or for tests among the module's own classes. */
export async function holdsProcessor(
  plan: ModulePlan,
  classpath: readonly ResolvedDependency[],
  isTest: boolean,
): Promise<boolean> {
  const { downloads } = plan.context.session;
  const answers = classpath.map((one) => (one.producer ? suppliesProcessor(one.producer) : isInLibrary(one)));
  async function isInLibrary(one: ResolvedDependency): Promise<boolean> {
    // What the JDK itself has at a system path is no processor, and any other file there is taken for one.
    if (one.node.edge.systemPath !== undefined) return !one.node.edge.systemPath.includes("/jdk/");
    const held = await heldOf(plan, one);
    return plan.context.memo(`processor ${held.digest}`, () =>
      downloads.memoize("processors", held.digest, async () =>
        (await zipEntriesOf(downloads.read(held))).some((entry) => zipEntryName(entry) === PROCESSOR_SERVICE),
      ),
    );
  }
  const own = plan.ownFiles(isTest ? "all" : "main").some((path) => path.endsWith(PROCESSOR_SERVICE));
  return (
    (await allInOrder(answers)).includes(true) ||
    own ||
    ((isTest || plan.delegated.length > 0) && (await suppliesProcessor(plan)))
  );
}

/**
 * Whether a module registers a processor among its resources, or may make one, now that a Revision has shown that
 * some module does.
 */
function suppliesProcessor(producer: ModulePlan): Promise<boolean> {
  return producer.memo("supplies a processor", async () => {
    if (producer.ownFiles("main").some((path) => path.endsWith(PROCESSOR_SERVICE))) return true;
    return (
      producer.context.revisions.has(EXPECT_PROCESSORS) &&
      (producer.delegated.length > 0 ||
        producer.module.model.build?.plugins?.some((plugin) => configures(plugin, /^annotationProcessor/)) ||
        (await holdsProcessor(producer, await classpathOf(producer, "compile"), false)))
    );
  });
}

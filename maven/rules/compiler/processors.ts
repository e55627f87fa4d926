import { PROCESSOR_SERVICE } from "./options.ts";
import { EXPECT_PROCESSORS } from "../../job/job.ts";
import { childOf, childrenOf, type Element } from "../../xml/element.ts";
import { allInOrder } from "../../../core/promises.ts";
import { entriesOf, nameOf } from "../../../files/zip.ts";
import { asDependency, classpathOf, type Dependency, heldOf } from "../../lifecycle/classpaths.ts";
import { Declined } from "../../lifecycle/expressions.ts";
import type { ModulePlan } from "../../lifecycle/module-plan.ts";
import type { Parameters } from "../../lifecycle/parameters.ts";
import { configures } from "../../model/configured.ts";
import { type Dependency as Declared, managedIn } from "../../model/types.ts";
import { Plugins } from "../../plugins/plugins.ts";
import { edgeOf } from "../../resolver/edge.ts";

/** What `annotationProcessorPaths` comes to, or undefined if it is not set. */
export async function processorPathOf(
  plan: ModulePlan,
  parameters: Parameters,
): Promise<Dependency[] | undefined> {
  const { model } = plan.module;
  const { session } = plan.site;
  const managed = managedIn(model);
  const usesManagement = parameters.flag("annotationProcessorPathsUseDepMgmt");
  const text = (element: Element, name: string): string | undefined => {
    const written = childOf(element, name)?.text;
    return written ? parameters.value(written) : undefined;
  };
  const declared = (parameters.element("annotationProcessorPaths")?.children ?? []).map((path): Declared => {
    const [groupId, artifactId, classifier, type = "jar"] = [
      "groupId",
      "artifactId",
      "classifier",
      "type",
    ].map((name) => text(path, name));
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
  const later = found.find(
    ({ maker }) => maker && plan.site.reactor.indexOf(maker.module) >= plan.site.reactor.indexOf(plan.module),
  );
  if (later) throw new Declined(`its processor ${later.artifact.artifactId} is built after it`);
  return found;
}

/** Whether javac may find a processor among these, or for tests among the module's own classes. */
export async function holdsProcessor(
  plan: ModulePlan,
  classpath: readonly Dependency[],
  isTest: boolean,
): Promise<boolean> {
  const { shelf } = plan.site.session;
  const verdicts = classpath.map(async (one) => {
    if (one.maker) return supplies(one.maker);
    // What the JDK itself has at a system path is no processor, and any other file there is taken for one.
    if (one.node.edge.systemPath !== undefined) return !one.node.edge.systemPath.includes("/jdk/");
    const held = await heldOf(plan, one);
    return plan.site.memo(`processor ${held.digest}`, () =>
      shelf.derived("processors", held.digest, async () =>
        (await entriesOf(shelf.read(held))).some((entry) => nameOf(entry) === PROCESSOR_SERVICE),
      ),
    );
  });
  const own = plan.ownFiles(isTest ? "all" : "main").some(({ path }) => path.endsWith(PROCESSOR_SERVICE));
  return (
    (await allInOrder(verdicts)).includes(true) ||
    own ||
    ((isTest || plan.opaque.length > 0) && (await supplies(plan)))
  );
}

/** It registers one among its resources, or it has turned out that some module makes one in another way. */
function supplies(maker: ModulePlan): Promise<boolean> {
  return maker.memo("supplies a processor", async () => {
    if (maker.ownFiles("main").some(({ path }) => path.endsWith(PROCESSOR_SERVICE))) return true;
    return (
      maker.site.revisions.has(EXPECT_PROCESSORS) &&
      (maker.opaque.length > 0 ||
        maker.module.model.build?.plugins?.some((plugin) => configures(plugin, /^annotationProcessor/)) ||
        (await holdsProcessor(maker, await classpathOf(maker, "compile"), false)))
    );
  });
}

import { UsageError } from "../../core/errors.ts";
import { gaOf, type Gav } from "../artifact.ts";
import { ModelError } from "../errors.ts";
import { type Plugin, valueOf } from "../model/types.ts";
import { replacesDeploy } from "../plugins/extensions.ts";
import type { Module } from "../project/reactor.ts";
import type { Session } from "../session.ts";
import { textOf } from "../xml/element.ts";

/** A repository to deploy to. Its id names a `<server>` in the settings. */
export interface Destination {
  readonly id: string;
  readonly url: string;
}

export interface Deployment extends Destination {
  readonly gav: Gav;
}

/** The first that is set wins. */
const ALTERNATIVES = ["altReleaseDeploymentRepository", "altDeploymentRepository"];

/** Where the deploy plugin would send each module that it does not skip. */
export function deploymentsOf(reactor: readonly Module[], { facts }: Session): Deployment[] {
  return reactor.flatMap(({ gav, model }) => {
    const plugins = model.build?.plugins ?? [];
    const rival = plugins.find(
      ({ artifactId = "", extensions, executions = [] }) =>
        replacesDeploy({ artifactId }) && (extensions === "true" || executions.length > 0),
    );
    if (rival)
      throw new ModelError(
        rival.at,
        `${rival.artifactId} uploads by itself, so bygg could not finish what it leaves half done; release without it, or with release:prepare and release:perform`,
      );
    const property = (name: string): string | undefined =>
      facts.user(name) ?? valueOf(model.properties, name);
    const plugin = plugins.find(isDeployPlugin);
    const runs = (plugin?.executions ?? [])
      .filter(({ goals = [], phase }) => goals.includes("deploy") && phase !== "none" && phase !== "")
      .map(
        ({ configuration }) =>
          (name: string) =>
            textOf(configuration, name) ?? textOf(plugin?.configuration, name),
      )
      .filter(
        (configured) => !/^(true|releases)$/i.test(configured("skip") ?? property("maven.deploy.skip") ?? ""),
      );
    if (runs.length === 0) return [];
    const fixed = ALTERNATIVES.find((name) => runs.some((configured) => configured(name)));
    if (fixed)
      throw new ModelError(
        plugin?.at,
        `the deploy plugin's <${fixed}> would upload the files before bygg has kept them; make it a property`,
      );
    const { id = "", url } = alternativeIn(property) ?? model.distributionManagement?.repository ?? {};
    if (url) return [{ gav, id, url }];
    throw new ModelError(
      model.at,
      `${gaOf(gav)} has no repository for releases; declare one, or give -DaltDeploymentRepository=ID::URL`,
    );
  });
}

export function alternativeIn(property: (name: string) => string | undefined): Destination | undefined {
  const text = ALTERNATIVES.map(property).find(Boolean);
  if (!text) return undefined;
  const [, id, url] = /^(.+?)::(?:default::)?(.+)$/.exec(text) ?? [];
  if (id && url) return { id: id.trim(), url: url.trim() };
  throw new UsageError("altDeploymentRepository must be ID::URL, where ID names a <server> in settings.xml");
}

/** The `-D` that send every module to one folder. Version 2 of the plugin needs a layout, of which version 3 warns. */
export function stagingDefinitions(reactor: readonly Module[], url: string): string[] {
  const isOld = reactor.some(({ model }) =>
    model.build?.plugins?.find(isDeployPlugin)?.version?.startsWith("2."),
  );
  return ALTERNATIVES.map((name) => `${name}=bygg-release::${isOld ? "default::" : ""}${url}`);
}

function isDeployPlugin({ artifactId }: Plugin): boolean {
  return artifactId === "maven-deploy-plugin";
}

import { expandAll, Expander } from "../model/expand.ts";
import type { ModelEnvironment } from "../model/model-source.ts";
import { type Model, pluginKeyOf, type Properties, valueOf } from "../model/types.ts";

/* The extension that sets `os.detected.*` acts before any goal, so its work is done here. */

const NAMES: Properties = { Linux: "linux", "Mac OS X": "osx", "Windows 11": "windows" };
const ARCHITECTURES: Properties = {
  amd64: "x86_64",
  aarch64: "aarch_64",
  ppc64le: "ppcle_64",
  s390x: "s390_64",
};

export function isDetector(extension: { groupId?: string; artifactId?: string }): boolean {
  return pluginKeyOf(extension) === "kr.motd.maven:os-maven-plugin";
}

export function usesDetector({ build }: Model): boolean {
  return build?.extensions?.some(isDetector) ?? false;
}

export function withDetectedSystem(model: Model, facts: ModelEnvironment): Model {
  const [system = "", processor = ""] = [facts.system("os.name"), facts.system("os.arch")];
  const name = valueOf(NAMES, system) ?? system;
  const arch = valueOf(ARCHITECTURES, processor) ?? processor;
  const detected: Properties = {
    "os.detected.name": name,
    "os.detected.arch": arch,
    "os.detected.bitness": "64",
    "os.detected.classifier": facts.user("os.detected.classifier") ?? `${name}-${arch}`,
  };
  const expanded = expandAll(model, new Expander([(property) => valueOf(detected, property)]));
  return { ...expanded, properties: { ...expanded.properties, ...detected } };
}

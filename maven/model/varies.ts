import { type Model, type ModelBase, valueOf } from "./types.ts";

const OF_MACHINE = /\$\{(env|os|java|user)\./;

/** Whether a POM, given with its parents, may have other dependencies on another machine. It errs towards yes. */
export function variesByMachine(hierarchy: readonly Model[]): boolean {
  const conditional = hierarchy
    .flatMap(({ profiles = [] }) => profiles)
    .filter(({ activation: { jdk, os, property, file } = {} }) => jdk ?? os ?? property ?? file);
  const listsOf = ({ dependencies = [], dependencyManagement }: ModelBase): readonly object[] => [
    ...dependencies.filter(({ scope }) => scope !== "test" && scope !== "provided"),
    ...(dependencyManagement?.dependencies ?? []),
  ];
  if (conditional.some((profile) => listsOf(profile).length + (profile.repositories?.length ?? 0) > 0))
    return true;

  const texts = new Set([JSON.stringify(hierarchy.map(listsOf))]);
  for (const text of texts) {
    if (OF_MACHINE.test(text)) return true;
    for (const [, name = ""] of text.matchAll(/\$\{([^}]+)\}/g)) {
      if (conditional.some(({ properties }) => valueOf(properties, name) !== undefined)) return true;
      const values = hierarchy.flatMap(({ properties }) => valueOf(properties, name) ?? []);
      // One that no POM defines is for the user to give.
      if (values.length === 0 && !/^(project|pom|parent)\.|^(version|groupId)$/.test(name)) return true;
      for (const value of values) texts.add(value);
    }
  }
  return false;
}
